"""The reader of text files finds a planted table in any dress, and refuses quickly what is beyond its limits."""

import csv
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from multiscale.engine.inputs import table_files
from multiscale.engine.runtime.errors import InputError, TooLargeError
from multiscale.engine.runtime.progress import silent
from multiscale.engine.text import delimited
from multiscale.engine.text.coordinates import coordinate_fields, read_degrees
from multiscale.engine.text.encodings import encoding_of

WORDS = st.sampled_from(["forêt", "pré sec", "bog, wet", "a;b", 'the "old" oak', "Na", "#7", "Müller's"])
ABOVE = st.lists(st.sampled_from([["Survey of 2023"], ["# exported"], ["Plots:", "12"], []]), max_size=3)
BELOW = st.lists(st.sampled_from([["* counted twice"], ["Source: own data"], []]), max_size=2)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"

    def table_of(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return table_files.read_text("INPUT", path, silent)

    return table_of


@settings(max_examples=300)
@given(
    rows=st.lists(st.tuples(WORDS, st.integers(0, 500), st.integers(-9999, 9999)), min_size=4, max_size=12),
    above=ABOVE,
    below=BELOW,
    has_units=st.booleans(),
    is_padded=st.booleans(),
    has_decimal_commas=st.booleans(),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    name=st.sampled_from(["count", "2019"]),
)
def test_a_planted_table_is_found(
    read, rows, above, below, has_units, is_padded, has_decimal_commas, separator, encoding, line_end, name
):
    names = ["site", "habitat", name, "depth"]
    mark = "," if has_decimal_commas else "."
    body = [
        [f"P{k}", word, count, f"{depth / 100:.2f}".replace(".", mark)] for k, (word, count, depth) in enumerate(rows)
    ]
    lines = [*above, names, *[["", "", "n", "cm"]] * has_units, *body, *below]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerows([*line, *[""] * (4 - len(line)) * is_padded] for line in lines)
    table = read(text.getvalue().encode(encoding))
    assert table.field_names == names
    assert table.values("habitat") == [row[0] for row in rows]
    assert table.numbers(name).tolist() == [row[1] for row in rows]
    assert table.numbers("depth").tolist() == [row[2] / 100 for row in rows]


@settings(max_examples=300)
@given(
    st.integers(2, 6).flatmap(
        lambda width: st.lists(
            st.lists(st.sampled_from(["", "", "0", "1", "12", "0.5", "NA", "-"]), min_size=width, max_size=width),
            min_size=2,
            max_size=10,
        )
    ),
    st.sampled_from(["P{}", "{}", "#{}", "Upper pool of creek {}"]),
)
def test_a_plain_table_loses_no_row_however_sparse(read, rows, label):
    names = ["site", *(f"sp{k}" for k in range(len(rows[0])))]
    table = read("\n".join(map(",".join, [names, *([label.format(k), *row] for k, row in enumerate(rows))])))
    assert table.is_plain
    assert (table.field_names, len(table)) == (names, len(rows))


@settings(max_examples=300)
@given(st.one_of(st.binary(max_size=60), st.text('ab1.,;"\t\n #-=', max_size=60)))
def test_anything_gives_a_table_or_a_message(read, content):
    try:
        table = read(content)
    except InputError:
        return
    assert len(set(table.field_names)) == len(table.field_names)
    assert all(len(table.column(index)) == len(table) for index in range(len(table.field_names)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Müller", "mac-roman"),
        ("Rivière, mouillé, 5 °C", "cp1252"),
        ("Größe, Bäche, µS/cm", "cp1252"),
        ("Río Añejo, páramo", "cp1252"),
        ("Rivière, mouillé", "mac-roman"),
        ("Gewässer, Brücke", "cp850"),
        ("Třeboň, říční niva, Křivoklát", "cp1250"),
        ("Łódź, łąka, Białowieża", "cp1250"),
        ("Река, смешанный лес", "cp1251"),
        ("Ποτάμι, δάσος", "cp1253"),
        ("样地, 常绿阔叶林", "gb18030"),
        ("ブナ林, 調査地", "cp932"),
        ("소나무, 조사구", "cp949"),
    ],
)
def test_code_pages(text, encoding):
    content = f"site,name\n1,{text}\n".encode(encoding)
    assert content.decode(encoding_of(content)) == content.decode(encoding)


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("EW"))
def test_degrees_minutes_and_seconds(degrees, minutes, tenths, side):
    seconds = tenths / 10
    sign = "-" * (side == "W")
    forms = [
        f"{degrees}°{minutes:02}'{seconds}\"{side}",
        f"{side} {degrees}° {minutes + seconds / 60:.9f}'",
        f"{sign}{degrees}d{minutes}m{seconds}s",
        f"{degrees}-{minutes}-{seconds}{side}",
        f"{sign}{degrees}:{minutes}:{seconds}",
        f"{degrees} {minutes} {seconds} {side}".replace(".", ","),
    ]
    expected = float(f"{sign}1") * (degrees + minutes / 60 + seconds / 3600)
    np.testing.assert_allclose(read_degrees(forms, "longitude", "x"), expected, atol=1e-9)


@pytest.mark.parametrize(
    "names",
    [
        "POINT_X POINT_Y",
        "xcoord ycoord",
        "coords.x coords.y",
        "UTM_E UTM_N",
        "UTM.EW UTM.NS",
        "Easting_m Northing_m",
        "X_UTM32N Y_UTM32N",
        "x(m) y(m)",
        "st_x st_y",
        "SHAPE@X SHAPE@Y",
        "x_3857 y_3857",
        "NZTM_E NZTM_N",
        "Este Norte",
        "LONG_DD LAT_DD",
        "decimalLongitude decimalLatitude",
        "dec_long_va dec_lat_va",
        "LongitudeMeasure LatitudeMeasure",
    ],
)
def test_names_of_coordinates(names):
    others = ["depth_x", "depth_y", "E", "N", "X1", "Y1", "length"]
    assert [[pair.x, pair.y] for pair in coordinate_fields([*others, *names.split()])] == [names.split()]


def test_a_small_s_is_south_unless_the_minutes_have_their_letter_too():
    assert read_degrees(["47 30 00s", "47.5 s", "47d30m00s"], "latitude", "y") == [-47.5, -47.5, 47.5]


def test_numbers_are_names_beside_any_name_for_the_species(read):
    assert read("Taxon name,9,4,7\nPoa annua,1,0,2\nPoa alpina,0,3,1\n").field_names == ["Taxon name", "9", "4", "7"]


def test_the_limits(read, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Line 1 of INPUT has over 1,000,000 characters"):
        read("1," * delimited.LONGEST_LINE)
    with pytest.raises(InputError, match="may have 20,000"):
        read("a," * 20_001 + "\n" + "1," * 20_001)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(delimited.LARGEST_FILE + 1)
    with pytest.raises(InputError, match="may have 2 GB"):
        table_files.read_text("INPUT", tmp_path / "huge.csv", silent)
    monkeypatch.setattr(table_files, "LARGEST_WORKBOOK", 1_000_000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet1.xml", "0" * 2_000_000)
    with pytest.raises(InputError, match="unpacks to 2 MB"):
        table_files.check_workbook_size("INPUT", tmp_path / "book.xlsx")
    monkeypatch.setenv("MULTISCALE_MEMORY_GB", "0.0001")
    with pytest.raises(TooLargeError, match="Leave out some columns"):
        read("a,b\n" + "1,2\n" * 5000)
