"""One export gives each account the book that a file of its own would."""

import random

import openpyxl
import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.statement_remarks import ExportTotalDiffers, TotalDiffers
from monitor.files import read_accounts, read_positions_file

TITLES = "Symbol,Description,Quantity,Price,Value"
HEADER = "Account,Symbol,Quantity,Price,Value\n"
LAYOUTS = ["column", "mixed", "blanks", "totals_without_id", "tables", "headings", "summary"]


def summary(accounts):
    return {
        account: each.positions.book.holdings if each.positions else each.error_in("FILE")
        for account, each in accounts.by_id.items()
    }


def random_rows(rng):
    """Return an account's holdings and cash, and a total that is sometimes wrong."""
    rows = []
    total = 0
    for symbol in rng.choices(["AAA", "BBB", "CCC", "7203", "BRK.B", "SUM"], k=rng.randrange(5)):
        quantity = rng.choice([1, 1, 1, -1]) * rng.randrange(1, 900)
        rows.append(f'{symbol},Some Inc,{quantity},$12.50,"{quantity * 12.5:,.2f}"')
        total += quantity * 12.5
    if not rows or rng.random() < 0.7:
        cash = rng.randrange(1, 9000)
        rows.append(f"{rng.choice(['SPAXX**', 'Cash & Cash Investments'])},,,,{cash}.00")
        total += cash
    if rng.random() < 0.1:
        rows.insert(0, "DDD,Bad Inc,1x0,$12.50,125.00")
    return rows, total * rng.choice([1, 1, 1, 2])


def export(layout, accounts, rng):
    lines = []
    for account, (rows, total) in accounts.items():
        total_row = f"Account Total,,,,{total:.2f}"
        if layout == "tables":
            lines += ["", f"Roth IRA {account}", TITLES, *rows, total_row]
        elif layout == "headings":
            lines += [f"Account: {account}", *rows, total_row]
        elif layout == "blanks":
            lines += [f"{account},{rows[0]}", *(f",{row}" for row in [*rows[1:], total_row])]
        else:
            lines += [f"{account},{row}" for row in rows]
        if layout in ("column", "totals_without_id"):
            lines.append(f"{account if layout == 'column' else ''},{total_row}")
    if layout == "mixed":
        rng.shuffle(lines)
    above = {"tables": ["Positions for All-Accounts"], "headings": [TITLES]}
    if layout == "summary":
        values = [f"{account},IRA,{total:.2f}" for account, (_, total) in accounts.items()]
        above[layout] = ["Account Number,Kind,Net Value", *values, "", f"Account Number,{TITLES}"]
    lines = above.get(layout, [f"Account Number,{TITLES}"]) + lines
    return "\n".join([*lines, "", '"Prices are delayed, and are for information only."', ""])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_account_has_the_book_of_a_file_of_its_own(layout, write, seeds=8):
    for seed in range(seeds):
        rng = random.Random(seed)
        ids = rng.sample(["00012345", "54321", "Z99887766", "XXXX-1234", "1234-5678"], 4)
        accounts = {account: random_rows(rng) for account in ids}
        found = read_accounts(write(export(layout, accounts, rng))).by_id
        assert set(found) == set(ids)
        for account, (rows, total) in accounts.items():
            above = [f"Net Value,{total:.2f}"] if layout == "summary" else []
            below = [] if layout in ("mixed", "summary") else [f"Account Total,,,,{total:.2f}"]
            path = write("\n".join([*above, TITLES, *rows, *below, ""]))
            if rows[0].startswith("DDD"):
                assert found[account].cause == "'1x0' is not a number"
                continue
            alone = read_positions_file(path)
            own = found[account].positions
            assert own, (seed, found[account].error)
            assert (own.book, own.stated_total) == (alone.book, alone.stated_total), seed


TWO = {"A1": {"X": 1, "Y": 2}, "B2": {"X": 3}}
ROWS = "A1,X,1,10,10\nA1,Y,2,10,20\nB2,X,3,20,60\n"
TABLE = "Symbol,Quantity,Price,Value\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{HEADER}{ROWS}Total,,,,90\n", TWO),
        (f"Total value,90\n\n{HEADER}{ROWS},Grand Total,,,90\n", TWO),
        (f"{HEADER}A1,,,,\n,X,1,10,10\n,Y,2,10,20\nB2,,,,\n,X,3,20,60\n", TWO),
        (
            f"{HEADER}A1,X,1,10,10\nA1,Y,2,10,20\nA1 Total,,,,30\nB2,X,3,20,60\nB2 Total,,,,60\n",
            TWO,
        ),
        (
            f"{HEADER}A1,X,1,10,10\nA1,Y,2,10,20\nTotal,,,,30\nB2,X,3,20,60\nTotal,,,,60\n"
            "Total,,,,90\n",
            TWO,
        ),
        (
            f"{HEADER}{ROWS},Subtotal,,,90\nC3,X,1,10,10\n",
            TWO | {"C3": {"X": 1}},
        ),
        (
            f"{HEADER}{ROWS}\nAccount,Trade Date,Symbol,Shares,Commission\nC3,2024-01-02,X,5,1\n",
            TWO,
        ),
        ('Account,Symbol,Qty\n="007",X,1\n8.0,X,2\n', {"007": {"X": 1}, "8": {"X": 2}}),
        ("Account,Account #,Symbol,Qty\nIRA,1,X,1\nIRA,2,X,2\n", {"1": {"X": 1}, "2": {"X": 2}}),
        (
            "Account Name,Account Number,Symbol,Qty\nAnn,XX12,X,1\nBob,XX12,X,2\nAnn,,Y,3\n",
            {"Ann XX12": {"X": 1, "Y": 3}, "Bob XX12": {"X": 2}},
        ),
        (
            f"Roth IRA ...456\n{TABLE}X,1,10,10\n\nDoe Trust, Jane ...789\n{TABLE}X,2,10,20\n",
            {"456": {"X": 1}, "789": {"X": 2}},
        ),
        (
            f'"Positions for account Joint ...901 as of 04:05 PM ET, 2026/09/30"\n{TABLE}X,1,1,1\n',
            {"901": {"X": 1}},
        ),
        (
            f"ROTH\n{TABLE}X,1,10,10\nSmith\n{TABLE}X,2,10,20\n",
            {"ROTH": {"X": 1}, "Smith": {"X": 2}},
        ),
        (
            f"Account,12345678\n{TABLE}X,1,10,10\n\nAccount,22345678\n{TABLE}X,2,10,20\n",
            {"12345678": {"X": 1}, "22345678": {"X": 2}},
        ),
        (
            f"{TABLE}X00000001,,,\nStocks,,,\nX,1,10,10\nX00000002,,,\nStocks,,,\nX,2,10,20\n",
            {"X00000001": {"X": 1}, "X00000002": {"X": 2}},
        ),
        (
            f"{HEADER}Long positions\n{ROWS}Short positions\nA1,Z,1,10,10\nB2,Z,2,10,20\n",
            {"A1": {"X": 1, "Y": 2, "Z": -1}, "B2": {"X": 3, "Z": -2}},
        ),
        (
            f"IRA ...456\n{TABLE}X,1,10,10\nRainy day\n{TABLE}X,2,10,20\nA Brokerage 02917\n",
            {"456": {"X": 1}, "Rainy day": {"X": 2}},
        ),
        (f"{HEADER}{ROWS}Total,,6,40,90\nXXX", TWO),
        (
            f"{HEADER}Short positions\nA1,Z,1,10,10\nLong positions\n{ROWS}",
            {"A1": {"X": 1, "Y": 2, "Z": -1}, "B2": {"X": 3}},
        ),
        (
            f"IRA ...1\nA note\n{TABLE}X,1,10,10\nIRA ...2\n{TABLE}X,2,10,20\n"
            f"IRA ...2 (continued)\n{TABLE}Y,3,10,30\n",
            {"1": {"X": 1}, "2": {"X": 2, "Y": 3}},
        ),
        ("Account,Account name,Symbol,Qty\nZ1,Ann,X,1\nZ1,Ann B,Y,2\n", {"Z1": {"X": 1, "Y": 2}}),
        (
            f"{TABLE}Ann IRA\nX,1,10,10\nUnit Trusts\nY,2,10,20\nAccount Bob\nX,3,20,60\n",
            {"Ann IRA": {"X": 1, "Y": 2}, "Bob": {"X": 3}},
        ),
        (f"Account,Net value,Cash\nA1,35,5\nB2,60,0\nLee,9,9\n\n{HEADER}{ROWS}", TWO | {"Lee": {}}),
        ("Account,Symbol,Qty\nA1,X,1\nN/A,X,2\n", {"A1": {"X": 1}, "N/A": {"X": 2}}),
        ("Account,Symbol,Qty,Side\nA1,X,1,+\nB2,X,2,-\n", {"A1": {"X": 1}, "B2": {"X": -2}}),
        ("Account,Symbol,Qty,Type\nA1,X,1,L\nB2,X,2,S\n", {"A1": {"X": 1}, "B2": {"X": -2}}),
        ("Account;Symbol;Qty\nA1;X;1,5\nB2;X;1.000\n", {"A1": {"X": 1.5}, "B2": {"X": 1000}}),
        (f"{HEADER}{ROWS}C3,X,0,10,0\nD4,Account Total,,,0\n", TWO | {"C3": {}, "D4": {}}),
        (
            f"IRA ...456\n{TABLE}Total,,,0\n\nIRA ...789\nCash balance,50\n{TABLE}Total,,,50\n",
            {"456": {}, "789": {}},
        ),
    ],
)
def test_layouts(text, expected, write):
    accounts = read_accounts(write(text))
    assert summary(accounts) == expected
    assert not any(each.positions.book.remarks for each in accounts.by_id.values())


@pytest.mark.parametrize(
    ("rows", "bad", "words"),
    [
        ("C3,X,abc,1,1\n", {"C3"}, "FILE, line 5, column 'Quantity': 'abc' is not a number"),
        ("C3,X,1,000,1,1\n", {"C3"}, "line 5: has 6 cells"),
        ("C3,X,1,1,1\n,Y,1,1,1\nD4,X,1,1,1\n", {"C3", "D4"}, "line 6: this row names no account"),
        ("c 3,X,1,1,1\nC3,Y,1,1,1\n", {"c 3", "C3"}, "only in case or spacing"),
        ("1.23E+11,X,1,1,1\n", {"1.23E+11"}, "has rounded"),
        ("C3,X,1,1,1\nC3,Y,1", {"C3"}, "line 6: this row is cut short"),
        ("C12345,X,1,1,1\nC1", {"C12345"}, "line 6: this row is cut short"),
        ("Jones,,5,,\n", {"Jones"}, "line 5"),
        ("C3,CASH,x,,5\n\nTotal cash,5\n", {"C3"}, "'x' is not a number"),
        ("C3,X,1,1,1\nC3,Y,1,1,", {"C3"}, "line 6: this row is cut short"),
        ("12345,X,1,1,1\n123", {"12345"}, "line 6: this row is cut short"),
        ("C12345,,,,\n", {"C12345"}, "has no positions"),
        ("C12345,X,1,1,1\nC12345,Loan of C12345 due,,9000,\n", {"C12345"}, "'Loan of ... due'"),
    ],
)
def test_a_fault_is_only_that_of_its_account(rows, bad, words, write):
    found = summary(read_accounts(write(HEADER + ROWS + rows)))
    assert {account: each for account, each in found.items() if account not in bad} == TWO
    assert all(words in found[account] for account in bad), found


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{TABLE}X,1,10,10\n", "no accounts were found.*--columns account=TITLE"),
        (f"Stocks\n{TABLE}X,1,10,10\nBonds\n{TABLE}Y,1,10,10\n", "no accounts were found"),
        (f"A Brokerage, RI 02917\n{TABLE}X,1,10,10\n", "no accounts were found"),
        ("Account,Symbol,Qty\nCash,X,1\nMargin,Y,1\n", "no accounts were found"),
        (f"{HEADER},Z,1,1,1\n{ROWS}", "line 2: this row names no account"),
        (f"{HEADER}{ROWS}A1,Z,1,1,1\n,W,1,1,1\n", "line 6: this row names no account"),
        (f"{HEADER}{ROWS}A1,Z,1,1,1\nB2,W,1", "line 6: this row is cut short"),
        (f"Cash balance,500\n{HEADER}{ROWS}", "line 1: this cash or debt names no account"),
        (f"{HEADER}{ROWS}\nMargin loan,500\n", "line 6: this cash or debt names no account"),
    ],
)
def test_a_fault_of_the_whole_file(text, words, write):
    with pytest.raises(InputError, match=words):
        read_accounts(write(text))


def test_the_column_can_be_named(write):
    path = write(HEADER.replace("Account", "Mandant") + ROWS)
    assert summary(read_accounts(path, columns={"account": "Mandant"})) == TWO


def test_a_last_account_without_the_usual_total_is_not_whole(write):
    path = write(f"IRA ...1\n{TABLE}X,1,10,10\nTotal,,,10\nIRA ...2\n{TABLE}X,2,10,20\n")
    found = summary(read_accounts(path))
    assert found["1"] == {"X": 1}
    assert "may be cut short" in found["2"]
    assert summary(read_accounts(path, columns={"total": ""}))["2"] == {"X": 2}


def test_two_accounts_under_one_heading_are_not_added_up(write):
    found = summary(read_accounts(write(f"IRA ...1\n{TABLE}X,1,10,10\nTotal,,,10\n" * 2)))
    assert "two may share its name" in found["1"]


@pytest.mark.parametrize("between", [f"Total,,,10\n{TABLE}", "Account Total,,,10\n"])
def test_rows_that_lost_their_heading_are_not_added_to_the_account_above(between, write):
    found = summary(read_accounts(write(f"IRA ...1\n{TABLE}X,1,10,10\n{between}Y,1,10,10\n")))
    assert "names no account" in found["1"]


def test_a_heading_of_shorts_in_one_account_may_not_reach_the_next(write):
    found = summary(read_accounts(write(f"{HEADER}{ROWS}Shorts\nB2,Y,1,1,1\nC3,X,1,1,1\n")))
    assert found["B2"] == {"X": 3, "Y": -1}
    assert "may still belong under a heading of shorts" in found["C3"]


def test_wrong_totals_show_no_other_accounts_figures(write):
    def remarks(text):
        return [each.positions.book.remarks for each in read_accounts(write(text)).by_id.values()]

    assert remarks(f"{HEADER}{ROWS}Total,,,,500\n") == [(ExportTotalDiffers(),)] * 2
    assert remarks(f"{HEADER}{ROWS}B2,Total,,,470\nTotal,,,,500\n") == [
        (),
        (TotalDiffers(470, 60),),
    ]


def test_each_account_has_its_own_date_and_currency(write):
    text = "Account,Symbol,Qty,Currency,Report date\nA1,X,1,EUR,2024-01-02\nB2,X,1,USD,2024-03-04\n"
    first, second = (each.positions.book for each in read_accounts(write(text)).by_id.values())
    assert (first.terms["X"].currency, second.terms["X"].currency) == ("EUR", "USD")
    assert first.as_of < second.as_of


@pytest.mark.parametrize(
    "text",
    [
        "Account,Symbol,Qty,Value\nA1,CASH,,€50\nB2,CASH,,£70\n",
        f"Account 12345 (EUR)\n{TABLE}CASH,,,50\nAccount 22345 (GBP)\n{TABLE}CASH,,,70\n",
    ],
)
def test_marks_and_headings_that_differ_between_accounts_give_currencies(text, write):
    books = [each.positions.book for each in read_accounts(write(text)).by_id.values()]
    assert [book.cash_by_currency for book in books] == [{"EUR": 50}, {"GBP": 70}]


def test_limits(write, monkeypatch):
    monkeypatch.setattr("monitor.core.base.book_size.MAX_HOLDINGS", 1)
    found = summary(read_accounts(write(HEADER + ROWS)))
    assert "limit for one book" in found["A1"]
    assert found["B2"] == {"X": 3}
    monkeypatch.setattr("monitor.files.positions.accounts.export.MAX_ACCOUNTS", 1)
    with pytest.raises(InputError, match="over 1 accounts"):
        read_accounts(write(HEADER + ROWS))


def test_a_sheet_for_each_account(tmp_path):
    workbook = openpyxl.Workbook()
    sheets = {
        "Cover": [["Prepared for", "the adviser"], ["Pages", 3]],
        "Smith": [["Symbol", "Qty"], ["X", 1]],
        "Jones": [["Symbol", "Qty"], ["X", "many"]],
        "More": [["Account", "Symbol", "Qty"], ["007", "X", 2], [8, "X", 3]],
    }
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(tmp_path / "all.xlsx")
    assert summary(read_accounts(tmp_path / "all.xlsx")) == {
        "Smith": {"X": 1},
        "Jones": "FILE, sheet 3, line 2, column 'Qty': 'many' is not a number",
        "007": {"X": 2},
        "8": {"X": 3},
    }
