"""network and directednetwork, and reading networks back."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import QDate

from support.data import assert_close, grid, mite_xy, pair_set, reference
from support.processing import (
    TEMPORARY,
    columns_like,
    coordinates,
    frame,
    layer,
    lines,
    mites,
    points,
    reprojected,
    run,
    selection,
    table,
    vertices,
)

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


def pairs_of(output):
    return frame(output)[["from_id", "to_id"]].to_numpy().tolist()


def mem_of(sites, network, **more):
    return columns_like(run("mem", INPUT=sites, NETWORK=network, **more)["OUTPUT"], "MEM")


def cells():
    return layer("Polygon", [f"Polygon(({coordinates(SQUARE + corner)}))" for corner in grid(4, 3)])


@pytest.mark.parametrize(
    ("key", "method"),
    [
        ("delaunay", "delaunay"),
        ("gabriel", None),
        ("relative", "relative-neighbourhood"),
        ("mst", "spanning-tree"),
        ("band", "distance-band"),
        ("knn4", "nearest-neighbours"),
    ],
)
def test_reference_networks(key, method):
    case, result = (
        reference("networks_mite")[key],
        run("network", INPUT=mites(), **({"METHOD": method} if method else {})),
    )
    links, tied = frame(result["OUTPUT"]), pair_set(case["tied"])
    assert list(links) == ["from_id", "to_id", "distance", "weight"]
    assert pair_set(pairs_of(result["OUTPUT"])) - tied == pair_set(case["edges"]) - tied
    assert_close(vertices(result["OUTPUT"]), mite_xy()[np.array(pairs_of(result["OUTPUT"])) - 1])
    assert (result["LINKS"], result["PIECES"]) == (len(links), 1)


@pytest.mark.parametrize(("method", "count"), [("rook", 17), ("queen", 29)])
def test_contiguity(method, count):
    assert run("network", INPUT=cells(), METHOD=method, REPORT=TEMPORARY)["LINKS"] == count


def test_an_invalid_polygon_loses_no_row():
    shapes = [f"Polygon(({coordinates(SQUARE + [x, 0])}))" for x in (0, 2)] + ["Polygon((1 0, 2 1, 2 0, 1 1, 1 0))"]
    assert pairs_of(run("network", INPUT=layer("Polygon", shapes), METHOD="rook")["OUTPUT"]) == [[1, 3], [2, 3]]


@pytest.mark.parametrize(
    "order", [["10", "9", None, "9,5"], [QDate(2024, 3, 1), QDate(2023, 1, 1), None, QDate(2024, 1, 1)]]
)
def test_a_chain_in_the_order_of_text_numbers_or_dates(order):
    sites = points(grid(2, 2), name=list("abcd"), order=order)
    result = run("network", INPUT=sites, ID_FIELD="name", METHOD="chain", ORDER_FIELD="order")
    assert pairs_of(result["OUTPUT"]) == [["b", "d"], ["d", "a"]]
    assert "no value in 'order': 1 site (c)" in result["log"].warnings


def test_a_network_is_matched_by_its_ends_in_any_row_order_direction_and_crs():
    xy = mite_xy() + [500_000, 5_000_000]
    network = run("network", INPUT=points(xy), WEIGHTING="inverse-distance")["OUTPUT"]
    expected, weights = mem_of(points(xy), network), frame(network)["weight"]
    assert_close(mem_of(points(xy[::-1]), network)[::-1], expected)
    assert_close(mem_of(points(xy), reprojected(network, "EPSG:4326")), expected)
    both_ways = lines(
        [*vertices(network), *(line[::-1] for line in vertices(network)[:9])], weight=[*weights, *weights[:9]]
    )
    assert_close(mem_of(points(xy), both_ways), expected)


def test_links_drawn_by_hand():
    ends = [[[1.01, 1], [1.5, 3], [2, 1]], [[2, 1], [3, 1.02]], [[4, 1], [3, 1]]]
    expected = mem_of(points(grid(4, 1)), run("network", INPUT=points(grid(4, 1)))["OUTPUT"])
    result = run("mem", INPUT=points(grid(4, 1)), NETWORK=lines(ends))
    assert_close(columns_like(result["OUTPUT"], "MEM"), expected)
    assert "2 line ends lay beside a site" in result["log"].notes
    with_ids = lines(ends, from_id=["a", None, "d"], to_id=["b", None, "c"])
    assert_close(mem_of(points(grid(4, 1), name=list("abcd")), with_ids, ID_FIELD="name"), expected)
    with pytest.raises(QgsProcessingException, match=r"1 of the network's 4 links end at no site \(rows 4\)"):
        run("mem", INPUT=points(grid(4, 1)), NETWORK=lines([*ends, [[1, 1], [3.5, 1]]]))


def test_a_link_may_end_anywhere_inside_a_polygon():
    network = run("network", INPUT=cells(), METHOD="rook")["OUTPUT"]
    assert_close(mem_of(cells(), lines([line + 0.3 for line in vertices(network)])), mem_of(cells(), network))


def test_repeated_sites_get_equal_values_with_or_without_ids():
    sites = points([*mite_xy(), mite_xy()[3]])
    network = run("network", INPUT=sites)["OUTPUT"]
    values = mem_of(sites, network)
    assert_close(values[3], values[70])
    assert_close(mem_of(sites, lines(vertices(network))), values)
    assert_close(mem_of(sites, run("network", INPUT=mites())["OUTPUT"]), values)


def test_links_to_unselected_sites_are_dropped_and_counted():
    network = run("network", INPUT=points(grid(9, 1)))["OUTPUT"]
    result = run("mem", INPUT=selection(points(grid(9, 1)), range(6)), NETWORK=network)
    assert "3 of the network's 8 links" in result["log"].warnings
    assert_close(
        columns_like(result["OUTPUT"], "MEM"), columns_like(run("dbmem", INPUT=points(grid(6, 1)))["OUTPUT"], "MEM")
    )


def test_links_to_unselected_sites_do_not_pass_to_selected_ones_beside_them():
    sites = points([[0, 0], [100, 0], [200, 0], [300, 0], [301, 0], [400, 0]])
    network = run("network", INPUT=sites)["OUTPUT"]
    result = run("mem", INPUT=selection(sites, [0, 1, 2, 3, 5]), NETWORK=network)
    assert "2 of the network's 5 links" in result["log"].warnings
    assert "Sites without neighbours: 5." in result["log"].warnings


def test_row_numbers_of_the_whole_layer_are_not_read_as_those_of_a_selection():
    pairs = table(from_id=[1, 2, 3, 4, 5], to_id=[2, 3, 4, 5, 6])
    with pytest.raises(QgsProcessingException, match=r"renumbers the rows.*ID_FIELD"):
        run("mem", INPUT=selection(points(grid(6, 1)), [0, 2, 3, 5]), NETWORK=pairs)


def test_arrows_edited_by_hand_are_checked():
    sites = points(grid(4, 1), name=list("abcd"))
    ends = grid(4, 1)[[[0, 1], [2, 1]], :]
    arrows = lines(ends, from_id=["a", "b"], to_id=["b", "c"], origin=[0, 0])
    warnings = run("aem", INPUT=sites, ID_FIELD="name", NETWORK=arrows)["log"].warnings
    assert "drawn from to_id to from_id (rows 2)" in warnings
    assert "No link flows into 1 site (d)" in warnings


def test_ids_that_contradict_the_lines_are_announced():
    network = run("network", INPUT=mites())["OUTPUT"]
    result = run("mem", INPUT=mites(code=range(70, 0, -1)), ID_FIELD="code", NETWORK=network)
    assert "name other sites than the line joins" in result["log"].warnings


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (lambda: table(from_id=[1, 2], to_id=[2, 3], weight=[1.0, -1.0]), "negative weights, in rows 2"),
        (lambda: table(from_id=[1, 1], to_id=[2, 2], weight=[1.0, 2.0]), "Rows 1 and 2 .* different weights"),
        (lambda: table(from_id=[1], to_id=[2], weight=[0.0]), "no link of positive weight"),
        (lambda: table(a=[1], b=[2]), "no fields from_id and to_id"),
        (mites, "holds no lines"),
    ],
)
def test_bad_networks(network, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("mem", INPUT=mites(), ID_FIELD="id", NETWORK=network())


def test_direction_from_a_field_and_back_through_repeated_sites():
    sites = points([[0, 0], [1, 0], [1, 0], [2, 0]], height=[5.0, 9.0, 1.0, 3.0])
    network = run("network", INPUT=sites)["OUTPUT"]
    result = run("directednetwork", INPUT=sites, NETWORK=network, ORDER_FIELD="height", DIRECTION="decreasing")
    links = frame(result["OUTPUT"])
    assert links[links["origin"] == 1]["to_id"].tolist() == [2]
    assert sorted(links[links["origin"] == 0][["from_id", "to_id"]].to_numpy().tolist()) == [
        [1, 3],
        [2, 1],
        [2, 4],
        [4, 3],
    ]
    assert run("aem", INPUT=sites, NETWORK=result["OUTPUT"])["COUNT"] == 3


@pytest.mark.parametrize(
    ("more", "message"),
    [({}, "exactly one"), ({"AZIMUTH": 1, "ORDER_FIELD": "id"}, "exactly one"), ({"AZIMUTH": 0}, "same position")],
)
def test_a_direction_is_needed(more, message):
    sites = points(grid(4, 1), id=range(4))
    with pytest.raises(QgsProcessingException, match=message):
        run("directednetwork", INPUT=sites, NETWORK=run("network", INPUT=sites)["OUTPUT"], **more)
