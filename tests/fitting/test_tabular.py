import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy import InputError
from simstudy.tabular import Columns, read_table
from simstudy.textfiles import decode

WANTED = Columns({"time": ("time", "hours"), "count": ("count",)}, ["time"])


def read(text, **options):
    return read_table(io.StringIO(text), WANTED, **options)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return io.BytesIO(saved.getvalue())


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
def test_encodings_are_recognised(encoding):
    assert decode("€ été\r\n20 °C\r5 µm\n".encode(encoding)) == "€ été\n20 °C\n5 µm\n"


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_spoils_nothing_else(mark):
    assert decode(mark + "Время, ".encode() + b"caf\xe9 " + "°C".encode()) == "Время, café °C"


def test_a_code_page_is_not_taken_for_utf8_by_one_lucky_pair():
    text = "QUALITÉ\u00a0: été, café à 20 °C"
    assert decode(text.encode("cp1252")) == text


def test_a_code_page_can_be_named():
    assert decode("Время".encode("cp1251"), "cp1251") == "Время"
    with pytest.raises(InputError, match="'klingon' is unknown"):
        decode(b"time", "klingon")


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=8),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|.", " .", ",,"]),
    st.sampled_from(["", "Test 7, by time\n\n", "# time and count\n", "sep=;\n"]),
    st.sampled_from(["time", " TIME", '"Time (h)"', "hours"]),
)
def test_numbers_and_their_rows_survive_any_layout(values, marks, title, name):
    delimiter, decimal = marks
    cells = [repr(value).replace(".", decimal) for value in [0.5, *values]]
    rows = [
        f'"{cell}"{delimiter}1' if delimiter == decimal else f"{cell}{delimiter}1" for cell in cells
    ]
    table = read(f"{title}{name}{delimiter}count\n" + "\n\n".join(rows))
    assert table.numbers("time").tolist() == [0.5, *values]
    assert table.rows.tolist() == [title.count("\n") + 2 + 2 * i for i in range(len(cells))]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("time;count\n1,324;1\n6;1", [1.324, 6]),
        ("time,count\n1.320,1\n6,1", [1.32, 6]),
        ("time;count\n1.324;1,0\n6;1", [1324, 6]),
        ("time;count\n1.324,5;1\n1 000;1", [1324.5, 1000]),
        ('time,count\n"1,324",1\n"1,000,000",1', [1324, 1e6]),
        ("time\n0,5\n1,324", [0.5, 1.324]),
        ("time;count\n1,5E+03;1\n\u22122;1", [1500, -2]),
    ],
)
def test_the_decimal_mark_is_inferred(text, times):
    assert read(text).numbers("time").tolist() == times


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("time\tcount\n6\t1\n1,324\t1", 1324, 1.324),
        ("time;count\n6;1\n1.324;1", 1.324, 1324),
        ("time\tcount\n6\t1\n5.000\t1", 5, 5000),
    ],
)
def test_an_unclear_mark_must_be_given(text, point, comma):
    with pytest.raises(InputError, match=r"row 3: 'time' is .*decimals or thousands"):
        read(text).numbers("time")
    assert [read(text, decimal=mark).numbers("time")[1] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,count\n,\n", "no rows"),
        ("Title\nDauer,Art\n5,count", "row 2: no column is called 'time'; the header has 'Dauer'"),
        ("time (h),Time (s)\n1,2", "could each be time"),
        ("time,count\n1,5,1", "row 2: '1,5,1' has 3 fields"),
        ("time,count\n1,1\n#N/A,1", "row 3: 'time' is '#N/A'"),
        ("time,count\n0.5,1\n\n,1\ninf,1", "row 4: 'time' is missing.*See also row 5"),
        ("time;count\n0,5;1\n0.7;1", "row 3: 'time' is '0.7'"),
        ('time,note\n1,"\n2,x\n3,"\n4,y', "row 2: a quote"),
        ('time,note\n1,"two\nlines"\nx,y', "row 4: 'time' is 'x'"),
        ("\x89PNG\0\0\0", "not a text file"),
        ("PK\x03\x04 cut short", "damaged"),
    ],
)
def test_faults_are_named_by_row(text, message):
    with pytest.raises(InputError, match=message):
        read(text).numbers("time")


def test_what_is_set_aside_is_listed():
    table = read("Run 4,,\ntime,count,who,\n1,2,me\n# paused\n3\n")
    assert (table.title, table.comments, table.others(WANTED.names)) == (["Run 4,,"], [4], ["who"])
    assert table.text("count").tolist() == ["2", ""]


def test_the_table_is_found_in_a_workbook():
    rows = [["Run 4"], [], [None, " Time ", "count"], [None, 1.324, 2], [], [None, "0,5", True]]
    table = read_table(workbook(notes=[["Time", "noon"]], run=rows), WANTED)
    np.testing.assert_array_equal(table.numbers("time"), [1.324, 0.5])
    with pytest.raises(InputError, match="sheet 'run', row 6: 'count' is 'True'"):
        table.numbers("count")


def test_one_of_several_sheets_must_be_chosen():
    sheets = {"A": [["time"], [1]], "B": [["time"], [2]]}
    with pytest.raises(InputError, match="sheets 'A', 'B'"):
        read_table(workbook(**sheets), WANTED)
    assert read_table(workbook(**sheets), WANTED, sheet="b").numbers("time").tolist() == [2]
