import openpyxl
import pytest

from hbvmodels import InputError
from hbvmodels.reading.tables.table import read_table

KNOWN = {"beta", "N", "label"}


@pytest.mark.parametrize(
    "content",
    [
        b"beta,N\n0.5,1200\n0.25,7\n",
        b"\xef\xbb\xbfBETA , n\r\n0.5, 1200\r\n\r\n0.25,7\r\n,\r\n",
        b"beta;N\n0,5;1.200\n0,25;7\n",
        b'beta,N\n"0,5",1200\n"0,25",7\n',
        b'beta,N\n0.5,"1,200"\n25%,7\n',
        b"Scenarios for beta, March\n\nbeta\tN\n1/2\t1.2e3\n.25\t7",
        b"sep=;\nbeta;N;;\n0.5;1200;;\n0.25;7;;\n",
        b'"","beta","N"\n"1",0.5,1200\n"2",0.25,7\n',
        "beta\tN\r\n0.5\t1200\r\n0.25\t7\r\n".encode("utf-16"),
    ],
)
def test_a_saved_table_reads_like_a_clean_one(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    table = read_table(tmp_path / "t.csv", KNOWN)
    assert (table.numbers("beta"), table.numbers("N")) == ([0.5, 0.25], [1200, 7])


def test_one_column_with_decimal_commas(write):
    assert read_table(write("t.csv", "beta\n0,5\n0,25\n"), KNOWN).numbers("beta") == [0.5, 0.25]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["A title"], [], ["Beta", "N"], [0.5, 1200]):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx", KNOWN)
    assert (table.numbers("beta"), table.lines) == ([0.5], [4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bta,N\n1,2\n", r"t.csv:1: unknown column 'bta'; did you mean 'beta'"),
        ("beta,N\n0,5,7\n", r"t.csv:2: .*decimal comma"),
        ("beta,N\n1,2\n,3\n", r"t.csv:3: column 'beta': a number is missing"),
        ("beta\tN\n1,200\t2\n", r"t.csv:2: .*could mean"),
        ("beta,Beta\n1,2\n", r"t.csv:1: .*twice"),
        ("label,beta\n#1,1\nb,2\nTotal,3\n", r"t.csv:4: 'Total' looks like a summary"),
        ("beta\n1\n# a comment\n#N/A\n", r"t.csv:4: column 'beta'"),
        ("beta\n", r"t.csv:1: .*no rows"),
    ],
)
def test_faults_are_located(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write("t.csv", text), KNOWN).numbers("beta")
