import csv
import io
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import InputError
from testbed._formats.tables import Heading, read_table
from testbed._formats.tables.cells import parse_number


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


def contents(table):
    return {c.heading.name or c.label: c.numbers(blanks=True).tolist() for c in table.columns if c.is_numeric}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "angle,level\n-1.5,1200.25\n2,3\n",
        "Angle;LEVEL;\r\n−1,5;1.200,25;\r\n\r\n2;3;\r\n;;\r\n",
        'sep=,\n"angle","level"\n"-1,5","1 200,25"\n"2","3"',
        'angle, level\r(1.5), "1,200.25"\r+2, 3.0E+00\r',
        "Bench 3, Tuesday\nPoints,2\n\nangle,level\ndeg,-\n-1.5,1200.25\n2,3\nTotal,1203.25\n",
        "28 GHz sweep\n2\nAngle (deg)   Level (dB)\n  -1.5   1200.25 # strongest\n   2   3\nEND\n",
        "# made by savetxt\n# angle level\n-1.5e+00 1.20025e+03\n% a remark\n2 3\n",
        "angle\tlevel\tnote\n-1.5°\t1200.25 dB\t7 8 9 10 11 12 13 14 x\n2°\t3 dB\tok\n",
        "| angle | level |\n|---|---|\n| -1.5 | 1200.25 |\n| 2 | 3 |\n",
        'angle,level,note\n-1.5,1200.25,"two\nlines"\n2,3,5" horn\n',
        "\ufeffangle,level\n-1.5,1200.25\n\ufeffangle,level\n2,3\n",
        "angle\tlevel\r\n-1.5\t1200.25\r\n2\t3\r\n".encode("utf-16"),
        "−\nangle,level\n-1.5,1200.25\n2,3\n".encode("utf-16-be"),
        "angle (°),level\n-1.5,1200.25\n2,3\n".encode("cp1252"),
        workbook(
            notes=[["Run", 7]],
            data=[["Title"], [], [None, "angle", "level"], [None, -1.5, "1200,25"], [None, 2, 3]],
        ),
    ],
    ids=range(15),
)
def test_every_spelling_gives_the_same_numbers(read, content):
    assert contents(read(content)) == {"angle": [-1.5, 2], "level": [1200.25, 3]}


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("RSSI (dBm)", "rssi", "dBm"),
        ("angle_deg", "angle", "deg"),
        ("Range in m", "range", "m"),
        ("Range [cm]", "range", "cm"),
        ("Angle/°", "angle", "deg"),
        ("rxPowerdBm", "rx_power", "dBm"),
        ("RxPowerDBM", "rx_power", "dBm"),
        ("angledeg", "angle", "deg"),
        ("Winkel Grad", "winkel_grad", ""),
        ("Power（dBm）", "power", "dBm"),
        ("sin(theta)", "sin_theta", ""),
        ("m", "m", ""),
        ("snr_10dB", "snr_10", ""),
        ("ch1 dBm", "ch_1", "dBm"),
        ("range (furlongs)", "range", "furlongs"),
    ],
)
def test_a_heading_is_split_into_name_and_unit(text, name, unit):
    assert Heading.of(text) == Heading(text, name, unit)


def test_each_cell_is_converted_from_its_own_unit(read):
    (column,) = read("Range (cm)\n50\n1.2 m\n").columns
    assert column.numbers({"m": 1, "cm": 0.01}).tolist() == [0.5, 1.2]
    with pytest.raises(InputError, match=r"line 3.*is in m; expected cm"):
        column.numbers()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,5\n2,05\n3,7\n", {"1": [1.5, 2.05, 3.7]}),
        ("level\n1,5\n2,6\n", {"level": [1.5, 2.6]}),
        ("0,57\n1,63\n2,70\n", {"1": [0, 1, 2], "2": [57, 63, 70]}),
        ("a,b\n1,5\n1,10\n", {"a": [1, 1], "b": [5, 10]}),
        ("Power, mW\n1,05\n2,10\n", {"power": [1.05, 2.1]}),
        ("a;b\n0,5;1.234\n1,5;999\n", {"a": [0.5, 1.5], "b": [1234, 999]}),
        ("beam index level\n0 0.5\n1 0.7\n", {"1": [0, 1], "2": [0.5, 0.7]}),
        ("10 345,5\n11 346,5\n", {"1": [10, 11], "2": [345.5, 346.5]}),
        ("0,5;1 200,5\n1,5;1 300,5\n", {"1": [0.5, 1.5], "2": [1200.5, 1300.5]}),
        ("0,5°;-7,25 dBm\n1,5°;-8,5 dBm\n", {"1": [0.5, 1.5], "2": [-7.25, -8.5]}),
        ("θᵣ ; Φₙ,θᵣ=0\n3° ; 6°,-7.5\n4° ; 6°,-8.5\n", {"θr_0": [-7.5, -8.5]}),
        ("10 345\n11 346\n", {"1": [10, 11], "2": [345, 346]}),
    ],
)
def test_the_rest_of_the_file_says_what_a_comma_or_a_space_means(read, content, expected):
    assert contents(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("1,5\n1,7\n2,5\n", [5, 7, 5], [1.5, 1.7, 2.5]), ("a;b\n1;1,234\n2;987\n", [1234, 987], [1.234, 987])],
)
def test_a_comma_in_doubt_is_asked_about(read, content, point, comma):
    with pytest.raises(InputError, match="Say so"):
        contents(read(content, decimal_cure="Say so."))
    assert read(content, decimal=".").columns[-1].numbers().tolist() == point
    assert read(content, decimal=",").columns[-1].numbers().tolist() == comma


@pytest.mark.parametrize("bad", ["about 0.5", "0.5x1", "#DIV/0!", "1..5"])
@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize("column", [0, 1])
def test_a_damaged_cell_is_named_by_the_files_own_line(read, bad, row, column):
    cells = [[f"{n}.5", f"{n}.25"] for n in range(8)]
    cells[row][column] = bad
    with pytest.raises(InputError, match=rf"line {row + 4}, column {column + 1} \("):
        contents(read("Title\n\na,b\n" + "\n".join(map(",".join, cells))))


def test_a_blank_keeps_its_place(read):
    (column,) = read("NaN\n1.5\nn/a\n2.5\nNaN\n").columns
    np.testing.assert_equal(column.numbers(blanks=True), [np.nan, 1.5, np.nan, 2.5, np.nan])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no table"),
        (b"angle,level\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"PK\x03\x04 cut short", "not a whole .xlsx"),
        (b'a,b,note\n1,2.5,ok\n2,3.5,"odd\n3,4.5,ok\n', "line 3: a quote opens"),
        (b"a,b\n1,2.5\n2,3,5\n3,4.5\n4,1.5\n", "line 3: it has 3 cells"),
    ],
)
def test_what_is_no_table_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_one_of_several_sheets_must_be_chosen(read):
    book = workbook(Left=[[n] for n in range(9)], Right=[[-n] for n in range(9)])
    with pytest.raises(InputError, match="'Left', 'Right'"):
        read(book)
    with pytest.raises(InputError, match="Did you mean 'right'"):
        read(book, sheet="rigth")
    assert read(book, sheet="right").columns[0].numbers()[-1] == -8


@pytest.mark.parametrize(
    ("piece", "times", "what"),
    [(b"1\n", 1_100_000, "rows"), (b"1,", 200_000, "columns"), (b"1 " * 99 + b"\n", 60_000, "cells")],
    ids=["rows", "columns", "cells"],
)
def test_a_table_past_the_limits_is_refused_before_it_is_split(read, piece, times, what):
    with pytest.raises(InputError, match=f"{what}, and the limit"):
        read(piece * times)


def test_a_huge_file_or_workbook_is_refused_without_allocating(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**26 + 1)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**25 + 1))
    tracemalloc.start()
    try:
        for name in ("huge.csv", "bomb.xlsx"):
            with pytest.raises(InputError, match="the limit is"):
                read_table(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]), st.sampled_from(".,"))
def test_a_number_survives_any_spelling(value, form, mark):
    assert parse_number(form.format(value).replace(".", mark).replace("-", "−"), mark).value == value


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=2, max_size=12),
    delimiter=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read_back(read, rows, delimiter, mark, quoting, ending, encoding):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=ending)
    writer.writerows([["Café"], [], "abc", *([f"{x:.17e}".replace(".", mark) for x in row] for row in rows)])
    assert contents(read(text.getvalue().encode(encoding))) == dict(
        zip("abc", np.transpose(rows).tolist(), strict=True)
    )


@given(st.binary() | st.text('0123456789,.;\t\n\r "#-e()a°|'))
def test_any_bytes_give_aligned_columns_or_an_input_error(read, content):
    with suppress(InputError):
        assert len({len(numbers) for numbers in contents(read(content)).values()}) <= 1
