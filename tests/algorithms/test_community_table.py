"""From records and separate tables to one layer of sites and species."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from qgis.core import QgsApplication, QgsProcessingException

from multiscale import api
from support.data import ROOT, outside_file
from support.processing import TEMPORARY, frame, layer, opened, run, vertices

CLEAN_FILE = ROOT / "tests" / "data" / "tables" / "clean.csv"
CLEAN = pd.read_csv(CLEAN_FILE)
FISH = ["chub", "loach", "minnow", "trout"]
LONG = CLEAN.melt(["site", "x", "y", "depth", "habitat"], FISH, "species", "count").query("count > 0")
TURNED = CLEAN.set_index("site")[FISH].T


@pytest.fixture
def saved(tmp_path):
    def save(data, name="input.csv", **options):
        data.to_csv(tmp_path / name, **{"index": False, **options})
        return str(tmp_path / name)

    return save


def by_site(result):
    return frame(result["OUTPUT"]).set_index("site")


FORMS = {
    "records": lambda: LONG[["site", "species", "count"]],
    "a row for each fish": lambda: LONG.loc[LONG.index.repeat(LONG["count"]), ["site", "species"]],
    "sites in rows": lambda: CLEAN[["site", *FISH]],
    "blanks for zero": lambda: CLEAN[["site", *FISH]].replace(0, ""),
    "totals beside": lambda: CLEAN[["site", *FISH]].assign(Total=CLEAN[FISH].sum(axis=1)),
    "the number of species beside": lambda: CLEAN[["site", *FISH]].assign(species=(CLEAN[FISH] > 0).sum(axis=1)),
    "species in rows": lambda: TURNED.rename_axis("").reset_index(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_layer_with_only_the_files_named(form, saved):
    result = run(
        "communitytable",
        INPUT=saved(FORMS[form]()),
        SITES=saved(CLEAN[["x", "y", "site"]].rename(columns={"site": "Name"}), "places.csv"),
        ENVIRONMENT=saved(CLEAN[["site", "depth", "habitat"]][::-1], "environment.txt", sep="\t"),
    )
    table = by_site(result)
    expected = CLEAN.set_index("site")
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    np.testing.assert_allclose(np.vstack(vertices(result["OUTPUT"])), CLEAN[["x", "y"]])
    assert (result["SPECIES"], result["VARIABLES"]) == (";".join(FISH), "depth;habitat")
    assert result["log"].warnings == ""


@pytest.mark.parametrize("source", [LONG, CLEAN], ids=["records", "wide"])
def test_one_table_keeps_its_places_and_environment_and_is_ready_for_the_analysis(source, saved, tmp_path):
    path = str(tmp_path / "community.gpkg")
    assert run("communitytable", INPUT=saved(source), OUTPUT=path)["VARIABLES"] == "depth;habitat"
    job = {"EXPLANATORY": "depth;habitat", "PERMUTATIONS": 9}
    expected = run("rda", INPUT=str(CLEAN_FILE), RESPONSE=FISH, **job)["R2"]
    extended = run("dbmem", INPUT=path)["OUTPUT"]
    assert run("rda", INPUT=extended, **job)["R2"] == pytest.approx(expected)
    everything = run("analyse", INPUT=path, RESPONSE=opened(path).fields().names(), **job)
    assert "taken to be the 4 species" in everything["log"].notes


def test_ids_without_a_partner_are_named_and_surveyed_sites_get_zeros(saved):
    records = LONG[["site", "species", "count"]].replace({"Creek 2": "Creek two", "Creek 3": "creek 03"})
    result = run(
        "communitytable", INPUT=saved(records), SITES=saved(CLEAN[["site", "x", "y"]], "s.csv"), UNMATCHED=TEMPORARY
    )
    assert frame(result["UNMATCHED"]).to_numpy().tolist() == [
        ["Creek two", "INPUT", "SITES"],
        ["Creek 2", "SITES", "INPUT"],
    ]
    assert "(Creek two)" in result["log"].warnings
    assert by_site(result).loc["Creek 2", FISH].tolist() == [0] * 4
    assert by_site(result).loc["creek 03", "x"] == CLEAN.loc[2, "x"]


def test_polygons_stay_polygons_and_sites_without_a_shape_or_values_are_kept():
    square = "Polygon((0 0, 2 0, 2 2, 0 2, 0 0))"
    sites = layer("Polygon", [square, None, square], site=list("ABC"), pike=[1, 0, None], carp=[0, 4, None])
    output = run("communitytable", INPUT=sites)["OUTPUT"]
    assert [feature.geometry().area() > 3.9 for feature in output.getFeatures()] == [True, False, True]
    np.testing.assert_array_equal(frame(output)[["pike", "carp"]], [[1, 0], [0, 4], [np.nan, np.nan]])


def test_a_row_of_totals_is_no_species(saved):
    totalled = pd.concat([TURNED, TURNED.sum().to_frame("Total").T]).rename_axis("taxon")
    result = run("communitytable", INPUT=saved(totalled, index=True))
    assert sorted(result["SPECIES"].split(";")) == FISH
    assert "as totals: 1 row (5)" in result["log"].warnings


def test_rare_species_are_dropped_and_spellings_pointed_out(saved):
    names = ["Salmo trutta", "salmo trutta", "Salmo truta", "Salmo trutta L., 1758", "Salmo salar", "Salmo salar"]
    result = run("communitytable", INPUT=saved(pd.DataFrame({"plot": list("ABCAAB"), "taxon": names})), MIN_SITES=2)
    assert result["SPECIES"] == "Salmo salar;Salmo trutta"
    assert "Salmo truta / Salmo trutta" in result["log"].warnings
    assert "Salmo trutta / Salmo trutta L., 1758" in result["log"].warnings
    assert "Salmo salar /" not in result["log"].warnings


def occurrences(longitude):
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "gbifID": range(600),
            "species": random.choice(["Pica pica", "Parus major", "Sitta europaea"], 600),
            "scientificName": "with its author",
            "locality": random.choice(['"Old" wood', "", "by the road"], 600),
            "occurrenceStatus": random.choice(["PRESENT", "ABSENT"], 600, p=[0.9, 0.1]),
            "individualCount": random.choice(["", "2", "5"], 600),
            "decimalLatitude": random.uniform(60, 60.4, 600),
            "decimalLongitude": (longitude + random.uniform(-0.4, 0.4, 600) + 180) % 360 - 180,
        }
    )


@pytest.mark.parametrize("longitude", [10, 180])
def test_darwin_core_in_cells_of_true_size(longitude, saved):
    data = occurrences(longitude)
    result = run("communitytable", INPUT=saved(data, sep="\t", quoting=3), CELL_SIZE=10_000)
    amounts = data["individualCount"].replace("", "1").astype(int) * (data["occurrenceStatus"] == "PRESENT")
    expected = amounts.groupby(data["species"]).sum()
    assert frame(result["OUTPUT"])[expected.index].sum().tolist() == expected.tolist()
    areas = [Geod(ellps="WGS84").polygon_area_perimeter(*ring.T)[0] for ring in vertices(result["OUTPUT"])]
    np.testing.assert_allclose(areas, 1e8, rtol=1e-4)
    assert 16 <= len(areas) <= 36
    assert "CELL_SIZE of" in run("communitytable", INPUT=saved(data))["log"].notes


def test_planar_cells_hold_their_own_records(saved):
    table = frame(run("communitytable", INPUT=saved(LONG), CELL_SIZE=1000)["OUTPUT"]).set_index("cell")
    cell = [f"{x // 1000:.0f}_{y // 1000:.0f}" for x, y in zip(CLEAN["x"], CLEAN["y"])]
    expected = CLEAN[FISH].groupby(cell).sum()
    assert table.loc[expected.index, FISH].to_numpy().tolist() == expected.to_numpy().tolist()


def test_too_many_columns_for_the_format_are_refused_with_a_mend_that_works(saved, tmp_path):
    many = pd.DataFrame(
        {"site": [*"AB"] * 151, "species": ["sp0", "sp0", *(f"sp{k}" for k in range(1, 301))], "x": 1, "y": 2}
    )
    job = {"INPUT": saved(many), "OUTPUT": str(tmp_path / "wide.shp")}
    with pytest.raises(QgsProcessingException, match=r"at most 255.*Raise MIN_SITES"):
        run("communitytable", **job)
    assert run("communitytable", **job, MIN_SITES=2)["SPECIES"] == "sp0"


@pytest.mark.parametrize("job", [{"RESPONSE": "count", "ID_FIELD": "site"}, {"RESPONSE": "species;count"}, {}])
def test_the_analysis_recognizes_long_records(job, saved):
    with pytest.raises(QgsProcessingException, match=r"long records.*'Community table'"):
        run("analyse", INPUT=saved(LONG), **job)


def test_repeated_visits_are_not_long_records(saved):
    visits = LONG.rename(columns={"species": "season"})
    result = run("analyse", INPUT=saved(visits), RESPONSE="count", ID_FIELD="site", PERMUTATIONS=9)
    assert "repeated visits" in result["log"].notes


def test_python_takes_frames_whose_index_holds_the_ids():
    sites = CLEAN.set_index("site")
    result = api.community_table(TURNED, sites=sites[["x", "y"]], environment=sites[["depth"]][::-1])
    assert result.species == FISH
    assert result.output[["depth", *FISH]].to_numpy().tolist() == sites[["depth", *FISH]].to_numpy().tolist()


def test_the_ready_made_model_goes_from_records_to_a_report(saved, tmp_path):
    report = tmp_path / "report.html"
    outputs = (
        QgsApplication.processingRegistry().algorithmById("multiscale:recordsmodel").destinationParameterDefinitions()
    )
    output = next(one.name() for one in outputs if one.description() == "Report on the analysis")
    run("recordsmodel", INPUT=saved(LONG), **{output: str(report)})
    assert "habitat" in report.read_text(encoding="utf-8")


def test_the_three_files_of_the_vltava_as_their_author_keeps_them():
    files = {"INPUT": "vltava-spe.txt", "ENVIRONMENT": "vltava-env.txt", "SITES": "vltava.kml"}
    result = run("communitytable", **{name: str(outside_file(f"data/vltava/{file}")) for name, file in files.items()})
    table = frame(result["OUTPUT"]).assign(**dict(zip(("lon", "lat"), np.vstack(vertices(result["OUTPUT"])).T)))
    joined = pd.read_csv(outside_file("data/vltava/vltava_joined.csv"))
    assert (result["SITE_COUNT"], result["SPECIES_COUNT"]) == (97, 274)
    np.testing.assert_allclose(
        sorted(table[joined.columns].to_numpy(float).tolist()), sorted(joined.to_numpy().tolist())
    )


WIDE = CLEAN[["site", *FISH]]
RECORDS = LONG[["site", "species", "count"]]
UNFOLDED = CLEAN.melt("site", FISH, "species", "count")
BY_SITE = RECORDS.sort_values("site")
SPECIES_ROWS = TURNED.rename_axis("species").reset_index()
SUMS = CLEAN[FISH].sum(axis=1)


def assert_holds(result, expected):
    table = frame(result["OUTPUT"]).set_index("site")
    assert sorted(result["SPECIES"].split(";")) == FISH
    assert sorted(table.index) == sorted(CLEAN["site"])
    np.testing.assert_allclose(table.loc[CLEAN["site"], FISH], expected)


LAYOUTS = {
    "empty amounts in an unfolded table": lambda: UNFOLDED.replace(0, ""),
    "dashes in an unfolded table": lambda: UNFOLDED.replace(0, "-"),
    "another name of the amounts": lambda: RECORDS.rename(columns={"count": "total_count"}),
    "merged cells of sites": lambda: BY_SITE.assign(site=BY_SITE["site"].mask(BY_SITE["site"].duplicated())),
    "subtotals": lambda: pd.concat([RECORDS, pd.DataFrame({"site": CLEAN["site"] + " Total", "count": SUMS})]),
    "sums under any name": lambda: WIDE.assign(Summe=SUMS, Arten=(CLEAN[FISH] > 0).sum(axis=1)),
    "row numbers of R": lambda: WIDE.set_index(WIDE.index + 1).rename_axis("").reset_index(),
    "numbered species with their sums": lambda: (
        SPECIES_ROWS.assign(Summe=TURNED.sum(axis=1).tolist()).set_index(SPECIES_ROWS.index + 1).reset_index()
    ).rename(columns={"index": "Lfd"}),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_what_only_numbers_or_sums_up_a_table_is_no_species_site_or_variable(form, saved):
    result = run("communitytable", INPUT=saved(LAYOUTS[form]()))
    assert_holds(result, CLEAN[FISH])
    assert not result["VARIABLES"]


@pytest.mark.parametrize(("present", "absent"), [("x", ""), ("+", "."), ("yes", "no"), ("TRUE", "FALSE")])
@pytest.mark.parametrize("is_wide", [True, False])
def test_marks_of_presence(present, absent, is_wide, saved):
    data = WIDE.assign(**{fish: np.where(WIDE[fish] > 0, present, absent) for fish in FISH})
    data = data if is_wide else data.melt("site", FISH, "species", "presence")
    assert_holds(run("communitytable", INPUT=saved(data)), CLEAN[FISH] > 0)


@pytest.mark.parametrize("is_wide", [True, False])
@pytest.mark.parametrize(
    ("classes", "values", "typed"),
    [
        ("r + 1 2m 2a 2b 3 5", [0.1, 0.5, 2.5, 4, 10, 20, 37.5, 87.5], ""),
        ("r + 1 2", [1, 2, 3, 13], "r = 1; + = 2; 1 = 3; 2 = 13"),
        ("R O F A D", [1, 2, 3, 4, 5.5], "R=1; O=2; F=3; A=4; D=5,5"),
    ],
)
def test_cover_classes_become_their_values(classes, values, typed, is_wide, saved):
    counts = CLEAN[FISH].to_numpy()
    place = counts % len(values)
    data = WIDE.assign(**dict(zip(FISH, np.where(counts > 0, np.array(classes.split())[place], "").T)))
    data = data if is_wide else data.melt("site", FISH, "species", "cover").query("cover != ''")
    result = run("communitytable", INPUT=saved(data), CLASS_VALUES=typed)
    assert_holds(result, np.where(counts > 0, np.array(values)[place], 0))
    assert ("Braun-Blanquet" in result["log"].warnings) == (not typed)


def test_classes_of_an_unknown_scale_are_not_guessed(saved):
    domin = saved(RECORDS.replace({"count": {2: "+"}}))
    with pytest.raises(QgsProcessingException, match=r"'\+' in row .*CLASS_VALUES"):
        run("communitytable", INPUT=domin)
    assert_holds(run("communitytable", INPUT=domin, CLASS_VALUES="+ = 2"), CLEAN[FISH])
    with pytest.raises(QgsProcessingException, match="Put ';' between the classes"):
        run("communitytable", INPUT=domin, CLASS_VALUES="+ = 2, r = 1")
    assert "holds no numbers (D)" in run("communitytable", INPUT=saved(RECORDS.assign(count="D")))["log"].warnings


def test_a_record_without_an_amount_counts_as_one_unless_blanks_says_otherwise(saved):
    gappy = saved(RECORDS.replace({"count": {2: ""}}))
    assert_holds(run("communitytable", INPUT=gappy), CLEAN[FISH].replace(2, 1))
    assert_holds(run("communitytable", INPUT=gappy, BLANKS="zero"), CLEAN[FISH].replace(2, 0))
    assert_holds(run("communitytable", INPUT=gappy, BLANKS="missing"), CLEAN[FISH].replace(2, np.nan))


def test_epithets_of_different_genera_are_different_species(saved):
    data = pd.DataFrame({"plot": list("AABB"), "Genus": ["Calluna", "Thymus"] * 2, "Species": "vulgaris"})
    assert run("communitytable", INPUT=saved(data))["SPECIES"] == "Calluna vulgaris;Thymus vulgaris"


def test_plots_that_share_a_number_are_pointed_out_with_a_mend_that_works(saved):
    data = RECORDS.assign(plot=RECORDS.index % 5, transect=RECORDS.index % 25 // 5).drop(columns="site")
    assert "joins 'plot' and 'transect'" in run("communitytable", INPUT=saved(data))["log"].warnings
    result = run("communitytable", INPUT=saved(data.assign(both=RECORDS["site"])), SITE_FIELD="both")
    assert result["SITE_COUNT"] == 25
    assert "added up" not in result["log"].warnings


def test_measurements_in_whole_numbers_are_kept_apart_or_pointed_out(saved):
    steps = np.arange(25) % 7
    data = CLEAN.assign(conductivity=200 + steps, moss_cm=steps, grazed=np.where(steps > 2, "yes", "no"))
    result = run("communitytable", INPUT=saved(data))
    assert_holds(result, CLEAN[FISH])
    assert result["VARIABLES"] == "depth;habitat;conductivity;moss_cm;grazed"
    log = run("communitytable", INPUT=saved(CLEAN.assign(Leitwert=200 + steps)))["log"]
    assert "unlike the rest: Leitwert" in log.warnings


def test_every_measurement_of_the_doubs_is_kept_apart_or_pointed_out():
    path = str(ROOT / "tests" / "data" / "doubs.csv")
    assert "the rest: dfs, flo, har, pho, nit, amm, oxy, bdo. If" in run("communitytable", INPUT=path)["log"].warnings
    result = run("communitytable", INPUT=path, FIELDS="Cogo:Anan")
    assert (result["SPECIES_COUNT"], result["log"].warnings) == (27, "")


def test_an_index_with_zeros_is_no_species_and_a_dominant_one_casts_no_doubt_on_the_next(saved):
    random = np.random.default_rng(0)
    trees = pd.DataFrame(random.poisson(1, (30, 80))).add_prefix("tree").assign(tree60=random.integers(40, 90, 30))
    result = run("communitytable", INPUT=saved(trees.assign(mix=np.r_[0, random.random(29)])))
    assert (result["SPECIES_COUNT"], result["VARIABLES"]) == (80, "mix")
    assert "unlike the rest: tree60. If" in result["log"].warnings


def test_numbers_of_plots_under_any_name_are_no_species(saved):
    result = run(
        "communitytable", INPUT=saved(CLEAN[FISH].set_index(101 + 3 * CLEAN.index), index=True, index_label="Nr")
    )
    assert result["SPECIES"] == ";".join(FISH)


def test_rows_above_the_species_describe_the_sites(saved):
    turned = CLEAN.set_index("site")[["x", "y", "depth", "habitat", *FISH]].T.rename_axis("species")
    result = run("communitytable", INPUT=saved(turned, index=True))
    assert_holds(result, CLEAN[FISH])
    assert result["VARIABLES"] == "depth;habitat"
    np.testing.assert_allclose(np.vstack(vertices(result["OUTPUT"])), CLEAN[["x", "y"]])


def test_a_layout_that_nothing_shows_is_pointed_out(saved):
    path = saved(TURNED.rename_axis("fish"), index=True)
    assert "set LAYOUT to species-in-rows" in run("communitytable", INPUT=path)["log"].warnings
    assert_holds(run("communitytable", INPUT=path, LAYOUT="species-in-rows"), CLEAN[FISH])


def test_ids_that_r_has_given_dots_find_their_places(saved):
    dotted = saved(SPECIES_ROWS.rename(columns=lambda name: name.replace(" ", ".")))
    assert run("communitytable", INPUT=dotted, SITES=saved(CLEAN[["site", "x", "y"]], "s.csv"))["log"].warnings == ""


def test_row_numbers_do_not_win_over_ids_that_lack_one_site(saved):
    environment = CLEAN[["depth"]].assign(Probe=[*range(2, 26), 30]).set_index(CLEAN.index + 1)
    job = {"INPUT": saved(WIDE.assign(site=CLEAN.index + 1)), "ENVIRONMENT": saved(environment, "e.csv", index=True)}
    with pytest.raises(QgsProcessingException, match="Choose one as ENVIRONMENT_ID_FIELD"):
        run("communitytable", **job)
    result = run("communitytable", **job, ENVIRONMENT_ID_FIELD="Probe")
    assert by_site(result).loc[2, "depth"] == CLEAN.loc[0, "depth"]


def test_the_environment_keeps_its_percentages_and_thousands(saved):
    height = 900 + 10 * CLEAN.index
    written = {"shade": [f"{k}%" for k in range(25)], "height": [f"{one:,}".replace(",", ".") for one in height]}
    environment = saved(CLEAN[["site", "depth"]].assign(**written), "e.csv", sep=";", decimal=",")
    result = run("communitytable", INPUT=saved(RECORDS), ENVIRONMENT=environment)
    assert result["VARIABLES"] == "depth;shade;height"
    logs = frame(run("transform", INPUT=result["OUTPUT"], FIELDS="height", TRANSFORM="log1p")["OUTPUT"])["height_log"]
    np.testing.assert_allclose(logs, np.log1p(height))


def test_one_workbook_serves_for_species_places_and_environment(tmp_path):
    path = str(tmp_path / "survey.xlsx")
    with pd.ExcelWriter(path) as book:
        for sheet, fields in {"Fish": FISH, "Env": ["depth", "habitat"], "GPS": ["x", "y"]}.items():
            CLEAN[["site", *fields]].to_excel(book, sheet_name=sheet, index=False)
    result = run("communitytable", INPUT=path, SITES=path, ENVIRONMENT=path)
    assert result["VARIABLES"] == "depth;habitat"
    np.testing.assert_allclose(np.vstack(vertices(result["OUTPUT"])), CLEAN[["x", "y"]])
    same = run("communitytable", INPUT=path, ENVIRONMENT=f"{path}|layername=Fish")
    assert not same["VARIABLES"]


def test_records_gathered_at_their_spots_keep_their_environment(saved):
    assert run("communitytable", INPUT=saved(LONG.drop(columns="site")))["VARIABLES"] == "depth;habitat"


def test_a_cell_size_in_degrees_is_pointed_out(saved):
    assert "give 11100" in run("communitytable", INPUT=saved(occurrences(10)), CELL_SIZE=0.1)["log"].warnings
