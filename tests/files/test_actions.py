"""Splits and dividends."""

from datetime import date

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.events import Action
from monitor.files import read_actions

HEADER = "date,symbol,split,dividend\n"
DAY = date(2024, 1, 31)


@pytest.mark.parametrize(
    ("text", "split"),
    [("4", 4), ("4:1", 4), ("3/2", 1.5), ("1-for-10", 0.1), ("1 for 10", 0.1), ("1.5 : 1", 1.5)],
)
def test_splits(text, split, write):
    assert read_actions(write(f"{HEADER}2024-01-31,a,{text},\n")) == [Action("A", DAY, split)]


def test_rows_of_one_date_merge(write):
    path = write(f"{HEADER}2024-01-31,A,2,\n2024-01-31,A,,$0.25\n2024-01-31,A,2,\n")
    assert read_actions(path) == [Action("A", DAY, 2, 0.25)]


def test_as_yfinance_writes_them(write):
    rows = "2024-01-30 00:00:00+09:00,0.0,0.0\n2024-01-31 00:00:00+09:00,30.0,0.0\n"
    path = write("Date,Dividends,Stock Splits\n" + rows, "7203.T.csv")
    assert read_actions(path) == [Action("7203.T", DAY, 1, 30)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2024-01-31,A,4:0,", "line 2, column 'split': '4:0' is not a split"),
        ("2024-01-31,A,0,", "line 2, column 'split': '0' is not a split"),
        ("2024-01-31,A,,-1", "cannot be negative"),
        ("2024-01-31,A,,#REF!", "holds the error #REF!"),
        ("soon,A,2:1,", "'soon' is not a date"),
        ("01/02/2024,A,2,", "--date-order"),
        ("2024-01-31,A,,1\n2024-01-31,A,,2", "line 3.*already has a dividend of 1"),
    ],
)
def test_errors(rows, message, write):
    with pytest.raises(InputError, match=message):
        read_actions(write(HEADER + rows))


def test_files_merge_and_take_a_given_symbol(write):
    splits = write("date,split\n2024-01-31,2\n", "A_splits.csv")
    dividends = write("date,dividend\n2024-01-31,0.25\n", "download.csv")
    assert read_actions([str(splits), f"a={dividends}"]) == [Action("A", DAY, 2, 0.25)]
    several = write(f"{HEADER}2024-01-31,A,2,\n2024-01-31,B,2,\n")
    with pytest.raises(InputError, match=r"line 3.*leave out A="):
        read_actions([f"A={several}"])


def test_a_rename_is_an_action_of_its_own(write):
    rename = Action("FB", DAY, rename="META")
    assert read_actions(write("date,symbol,rename\n2024-01-31,fb,meta\n")) == [rename]
    path = write("date,symbol,split,rename\n2024-01-31,FB,2,META\n2024-01-31,A,3,\n")
    assert read_actions(path) == [Action("A", DAY, 3), Action("FB", DAY, 2), rename]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",A,B", "'' is not a date"),
        ("2024-01-31,A,a", "renames A to itself"),
        ("2024-01-31,A,B\n2024-01-31,A,C", "line 3.*already renamed to B"),
    ],
)
def test_bad_renames(rows, message, write):
    with pytest.raises(InputError, match=message):
        read_actions(write("date,symbol,rename\n" + rows))
