"""Networks from dispersal matrices, and among polygons as they are published."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from multiscale.engine.networks.transport import best_order
from support.data import ROOT, assert_close
from support.processing import TEMPORARY, frame, layer, points, run

LINKS = pd.read_csv(ROOT / "tests" / "data" / "reef_links.csv")
REEFS = pd.read_csv(ROOT / "tests" / "data" / "reefs.csv")


def reefs():
    return points(REEFS[["Longitude", "Latitude"]].to_numpy(), "EPSG:4326", ReefID=REEFS["ReefID"].tolist())


def table(data):
    return layer("None", [None] * len(data), **{str(name): data[name].tolist() for name in data})


def test_reefs_give_aem_from_pairs_of_any_names_or_a_square_table():
    pairs = table(LINKS.set_axis(["a", "b", "chance"], axis=1))
    found = run("connectivitynetwork", INPUT=reefs(), MATRIX=pairs, REPORT=TEMPORARY)
    between = LINKS[LINKS["from_id"] != LINKS["to_id"]]["weight"].sum()
    assert frame(found["OUTPUT"])["weight"].sum() == pytest.approx((1 - found["LOST"]) * between)
    assert 0 < found["LOST"] < 0.15
    assert run("aem", INPUT=reefs(), NETWORK=found["OUTPUT"])["COUNT"] > 20
    square = LINKS.pivot(index="from_id", columns="to_id", values="weight").fillna(0).reset_index()
    same = run("connectivitynetwork", INPUT=reefs(), ID_FIELD="ReefID", MATRIX=table(square))
    assert (same["LINKS"], same["LOST"]) == (found["LINKS"], pytest.approx(found["LOST"]))
    kept = run("connectivitynetwork", INPUT=reefs(), MATRIX=pairs, LOOPS="keep")["OUTPUT"]
    assert frame(kept)["weight"].sum() == pytest.approx(between)
    assert run("mem", INPUT=reefs(), NETWORK=kept)["COUNT"] > 0


def test_a_weight_of_another_name_is_pointed_out():
    renamed = table(LINKS.rename(columns={"weight": "chance"}))
    assert "chance" in run("mem", INPUT=reefs(), ID_FIELD="ReefID", NETWORK=renamed)["log"].warnings


def test_transport_passes_through_places_that_were_not_sampled():
    pairs = table(pd.DataFrame({"to": list("xbc"), "from": list("axb"), "p": [0.5, 0.4, 0.1]}))
    sites = points([[0, 0], [500, 0], [900, 0]], name=list("abc"))
    found = frame(run("connectivitynetwork", INPUT=sites, ID_FIELD="name", MATRIX=pairs)["OUTPUT"])
    assert (found["from_id"] + found["to_id"]).tolist() == ["ab", "bc"]
    assert_close(found["weight"], [0.2, 0.1])


CARRIED = np.array([[0.1, 0.5, 0.1, 0], [0, 0.2, 0.4, 0.1], [0, 0, 0, 0.3], [0, 0, 0, 0.9]])
ARROWS = [[1, 2, 0.5], [1, 3, 0.1], [2, 3, 0.4], [2, 4, 0.1], [3, 4, 0.3]]
NAMES = ["North", "South", "Long Reef", "4-mile"]


def dispersal(matrix, names=NAMES, **more):
    sites = points([[0, 0], [1000, 0], [2000, 500], [3000, 0]], name=names)
    found = run("connectivitynetwork", INPUT=sites, MATRIX=table(matrix), **more)
    return frame(found["OUTPUT"])[["from_id", "to_id", "weight"]].to_numpy().tolist(), found["log"].warnings


def square(rows, columns):
    return pd.DataFrame(CARRIED, rows, columns).rename_axis("site").reset_index()


def as_pairs(source, destination, amount):
    first, second = np.nonzero(CARRIED)
    names = np.array(NAMES)
    return pd.DataFrame({destination: names[second], source: names[first], amount: CARRIED[first, second]})


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (NAMES, ["North", "South", "Long.Reef", "X4.mile"]),
        (NAMES, ["north", "south", "long_reef", "4_mile"]),
        ([1, 2, 3, 4], ["V1", "V2", "V3", "V4"]),
        (["X1", "X2", "X3", "X4"], ["X1", "X2", "X3", "X4"]),
    ],
)
def test_columns_are_matched_to_rows_as_other_programs_respell_them(rows, columns):
    expected = [[rows[first - 1], rows[second - 1], amount] for first, second, amount in ARROWS]
    assert dispersal(square(rows, columns), rows, ID_FIELD="name") == (expected, "")


def test_a_column_that_names_no_place_is_pointed_out():
    assert "neither a row nor a site (Lnog Reef)" in dispersal(square(NAMES, [*NAMES[:2], "Lnog Reef", NAMES[3]]))[1]


def test_totals_are_no_place():
    matrix = pd.DataFrame(CARRIED, NAMES, NAMES)
    matrix["Total"] = matrix.sum(axis=1)
    matrix.loc["Total"] = matrix.sum()
    assert dispersal(matrix.rename_axis("site").reset_index()) == (ARROWS, "")


def test_row_numbers_may_count_from_zero():
    assert dispersal(square(range(4), range(4)))[0] == ARROWS


@pytest.mark.parametrize("ends", [("reef_from", "reef_to"), ("donor", "recipient"), ("SiteFrom", "SiteTo")])
def test_the_direction_of_pairs_follows_the_names_of_their_fields(ends):
    assert dispersal(as_pairs(*ends, "p")) == (ARROWS, "")


def test_guesses_about_pairs_are_warned_of_until_they_are_confirmed():
    pairs = as_pairs("j", "i", "distance")
    said = dispersal(pairs)[1]
    assert "from 'i' to 'j'" in said
    assert "If it is a distance" in said
    assert dispersal(pairs, FROM_FIELD="j", TO_FIELD="i", WEIGHT_FIELD="distance") == (ARROWS, "")
    assert "every link has weight 1" in dispersal(as_pairs("from", "to", "p").assign(p="<0.01"))[1]


def test_as_many_pairs_as_fields_are_not_a_square_table():
    pairs = as_pairs("from", "to", "weight").assign(year=2020)[1:5]
    assert dispersal(pairs)[0] == ARROWS[:3]


@pytest.mark.parametrize("seed", range(10))
def test_the_order_keeps_as_much_as_brute_force(seed):
    random = np.random.default_rng(seed)
    transport = random.random((6, 6)) * (random.random((6, 6)) < 0.6)
    kept = [
        np.triu(transport[np.ix_(order, order)], 1).sum() for order in (best_order(transport), *permutations(range(6)))
    ]
    assert kept[0] == pytest.approx(max(kept))


def links(rings, method, crs="EPSG:32618", **more):
    texts = [
        f"Polygon(({', '.join(f'{x!r} {y!r}' for x, y in np.vstack([ring, ring[:1]]).tolist())}))" for ring in rings
    ]
    return run("network", INPUT=layer("Polygon", texts, crs), METHOD=method, **more)["LINKS"]


def box(x, y, width, height):
    return np.array([[x, y], [x + width, y], [x + width, y + height], [x, y + height]], float)


@pytest.mark.parametrize("method", ["queen", "rook"])
def test_slanted_parcels_in_brick_bond_with_rounded_coordinates(method):
    turn = np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
    parcels = [box(40 * (k + row % 2 / 2), 20 * row, 40, 20) @ turn + 500_000 for row in range(6) for k in range(6)]
    assert links([parcel.round(2) for parcel in parcels], method) == 85


def test_small_plots_beside_large_districts():
    plots = [box(25 * k, 25 * row, 25, 25) for k in range(3) for row in range(2)]
    districts = [box(-50_000 * k, 0, 50_000, 50_000) for k in range(1, 8)]
    assert links([shape + 500_000 for shape in plots + districts], "rook") == 7 + 6 + 2


@pytest.mark.parametrize("wests", [(178, 179, -180, -179), (177.5, 178.5, 179.5, -179.5)])
def test_polygons_across_longitude_180(wests):
    cells = [box(west, south, 1, 1) for west in wests for south in (10, 11)]
    assert links([np.where(cell > 180, cell - 360, cell) for cell in cells], "rook", "EPSG:4326") == 10


def test_snap_bridges_a_track_between_fields():
    fields = [box(500_000 + 103 * k, 103 * row, 100, 100) for k in range(2) for row in range(2)]
    assert (links(fields, "rook", SNAP=5), links(fields, "queen", SNAP=5)) == (4, 6)
