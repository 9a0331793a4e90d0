"""A folder of exports gives each account once, and never adds up two of its files."""

import gzip

import pytest

from monitor.core.base.errors import InputError
from monitor.files import accounts_version, read_accounts
from monitor.files.line_ends import LineEnds
from tests.files.test_accounts import HEADER, ROWS, TWO, summary

ONE = "symbol,quantity\nX,1\n"
OTHER = "symbol,quantity\nX,2\n"
DATED = "account,symbol,quantity,report date\n{},X,{},2024-01-0{}\n"


def fill(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_a_files_accounts_are_those_that_it_names_or_else_its_stem(tmp_path):
    skipped = dict.fromkeys([".a.csv", "~$b.xlsx", "c.csv.tmp", "d.pdf", "README.txt"], "junk")
    fill(tmp_path, {"all.csv": HEADER + ROWS, "smith.TSV": ONE, "00123.csv": "junk", **skipped})
    (tmp_path / "jones.csv.gz").write_bytes(gzip.compress(OTHER.encode()))
    found = summary(read_accounts(tmp_path))
    error = found.pop("00123")
    assert error.startswith("FILE: needs a header")
    assert "00123" not in error
    assert found == TWO | {"smith": {"X": 1}, "jones": {"X": 2}}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"x.csv": ONE, "x (1).csv": ONE}, {"X": 1}),
        ({"x.csv": ONE, "x (1).csv": OTHER}, "no date shows which counts"),
        ({"x.csv": ONE, "x (1).csv": "junk"}, "needs a header"),
        ({"x_2024-01-09.csv": OTHER, "x_2024-01-02.csv": "junk"}, {"X": 2}),
        ({"a.csv": DATED.format(12345, 2, 9), "b.csv": DATED.format(12345, 1, 2)}, {"X": 2}),
        ({"a.csv": DATED.format("IRA", 2, 9), "b.csv": DATED.format("IRA", 1, 2)}, "this name"),
    ],
)
def test_two_files_of_one_account(files, expected, tmp_path):
    [found] = summary(read_accounts(fill(tmp_path, files))).values()
    assert found == expected or expected in found


def test_accounts_can_be_named_by_their_files(tmp_path):
    fill(tmp_path, {"a.csv": DATED.format("IRA", 2, 9), "b.csv": DATED.format("IRA", 1, 2)})
    found = summary(read_accounts(tmp_path, columns={"account": ""}))
    assert found == {"a": {"X": 2}, "b": {"X": 1}}


def test_only_changed_files_are_read_and_a_cut_one_keeps_its_accounts(tmp_path):
    line_ends = LineEnds()
    fill(tmp_path, {"all.csv": HEADER + ROWS, "smith.csv": ONE})
    first = read_accounts(tmp_path, line_ends=line_ends)
    version = accounts_version(tmp_path)
    assert version == accounts_version(tmp_path)
    fill(tmp_path, {"all.csv": HEADER + ROWS[:-2]})
    assert version != accounts_version(tmp_path)
    second = read_accounts(tmp_path, earlier=first, line_ends=line_ends)
    assert second.by_id["smith"] is first.by_id["smith"]
    assert [key for key, each in second.by_id.items() if "half written" in each.cause] == [*TWO]


def test_an_empty_or_missing_folder_is_an_error(tmp_path):
    with pytest.raises(InputError, match="holds no CSV"):
        read_accounts(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_accounts(tmp_path / "gone")


def test_exports_that_are_named_only_by_their_dates_follow_one_another(tmp_path):
    header = "account,symbol,quantity\n"
    files = {"2024-01-02.csv": f"{header}A1,X,1\nA2,X,1\n", "2024-01-09.csv": f"{header}A1,X,2\n"}
    found = summary(read_accounts(fill(tmp_path, files)))
    assert found["A1"] == {"X": 2}
    assert "a later export in the folder lacks this account" in found["A2"]
