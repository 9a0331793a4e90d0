"""An export never adds up two clients, or one client twice, and never splits an account."""

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.statement_remarks import NotUnderstood
from monitor.files import accounts_version, read_accounts, read_positions_file
from tests.files.test_accounts import HEADER, ROWS, TABLE, TWO, summary

X = "X,1,10,10\n"
Y = "Y,2,10,20\n"
CASH = "CASH,5,1,5\n"
TOTAL = "Total,,,15\n"
ONLY_X = {"X": 1}
ONLY_Y = {"Y": 2}
BOTH = {"X": 1, "Y": 2}


def read(write, text, **columns):
    return summary(read_accounts(write(text), columns=columns))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"{TABLE}Lee IRA\n{X}{CASH}Mary Jones\n{Y}{CASH}",
            {"Lee IRA": ONLY_X, "Mary Jones": ONLY_Y},
        ),
        (
            f"{TABLE}Acme LLC,,,\n{X}{CASH}{TOTAL}Account 12345,,,\n{X}{CASH}{TOTAL}",
            {"Acme LLC": ONLY_X, "12345": ONLY_X},
        ),
        (f"{TABLE}Ann\n{X}{CASH}Bob\n{Y}{CASH}", {"Ann": ONLY_X, "Bob": ONLY_Y}),
        (f"{TABLE}Account: A1\nStocks\n{X}Core Account\n{CASH}", {"A1": ONLY_X}),
        (f"{TABLE}Account: A1\n{X}Securities in US Dollars\n{Y}", {"A1": BOTH}),
        (f"{TABLE}Account: A1\nTechnology\n{X}Energy\n{Y}{CASH}", {"A1": BOTH}),
        (f"{TABLE}Account: A1\n{X}Preferred Stocks\n{Y}Cash Equivalents\n{CASH}", {"A1": BOTH}),
        (f"{TABLE}Account: A1\n{X}Total,,,10\n{Y}Total,,,20\n", {"A1": BOTH}),
        (
            f"Client ID,Account Name,{TABLE}7,Individual,{X}8,Individual,{Y}8,Roth IRA,{X}",
            {"7 Individual": ONLY_X, "8 Individual": ONLY_Y, "8 Roth IRA": ONLY_X},
        ),
        (f"Account Holder,Account,{TABLE}Ann,401(k),{X}", {"Ann 401(k)": ONLY_X}),
        (
            f"Client,Account,{TABLE}Ann,IRA,{X},,{Y},Joint,{X}Bob,IRA,{X},Joint,{Y}",
            {"Ann IRA": BOTH, "Ann Joint": ONLY_X, "Bob IRA": ONLY_X, "Bob Joint": ONLY_Y},
        ),
        (f"Client,Account,{TABLE}Ann,A1,{X}Ann,A2,{Y}", {"A1": ONLY_X, "A2": ONLY_Y}),
        (f"Account,Sub Account,{TABLE}A1,Cash,{X}A1,Margin,{Y}", {"A1": BOTH}),
        (f"{HEADER}{ROWS}C3,CASH,5\nD4,7203,1,1,1\n", TWO | {"C3": {}, "D4": {"7203": 1}}),
        (f"{HEADER}A1,{X}A1,{X}", {"A1": {"X": 2}}),
        (f"{HEADER}A1,{Y}A1,{X}{HEADER}A1,X,3,10,30\n", {"A1": {"X": 4, "Y": 2}}),
        (
            f"{HEADER}{ROWS}Short positions\n{HEADER}A1,X,4,10,40\n",
            TWO | {"A1": {"X": -3, "Y": 2}},
        ),
        (
            f"Account Number,12345\nAccount Name,Ann\n{TABLE}{X}\n"
            f"Account Number,22345\nAccount Name,Bob\nOwner,Bob Lee\n{TABLE}{Y}",
            {"12345": ONLY_X, "22345": ONLY_Y},
        ),
        (
            f"Account Number,XX01\nAccount Name,Ann\nAccount Type,IRA\nAdviser,Jo\n{TABLE}{X}\n"
            f"Account Number,XX02\nAccount Name,Bob\nAccount Type,IRA\nAdviser,Jo\n{TABLE}{Y}",
            {"XX01": ONLY_X, "XX02": ONLY_Y},
        ),
        (
            f"Kind,Account #,Net value\nIndividual,X00000001,10\n\n{TABLE}X00000001,,,\n{X}",
            {"X00000001": ONLY_X},
        ),
    ],
)
def test_layouts(text, expected, write):
    accounts = read_accounts(write(text))
    assert summary(accounts) == expected
    assert not any(each.positions.book.remarks for each in accounts.by_id.values())


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (f"{X}Mary Jones\n{Y}", "line 6: this line may name another account"),
        (f"{X}Lee UA dated 01/02/2003 (USD)\n{Y}", "line 6: this line may name another account"),
        (f"{X}Smith Household\n{Y}", "line 6: this line may name another account"),
        (f"{X}{CASH}Acme Holdings LLC\n{CASH}", "line 7: this line may name another account"),
        (f"Stocks\n{X}Mary Jones\nStocks\n{Y}", "line 7: this line may name another account"),
        (f"{X}{CASH}{Y}{CASH}", "line 8: this is the account's second row of cash"),
        (f"{X}{Y}Total,,,30\nZ,1,10,10\n", "line 8: this row follows the account's total"),
    ],
)
def test_rows_that_may_be_another_accounts_do_not_continue_a_heading(rows, words, write):
    found = read(write, f"{TABLE}Account: B2\n{Y}Account: A1\n{rows}")
    assert found.pop("B2") == ONLY_Y
    assert words in found.pop("A1")
    assert not found


@pytest.mark.parametrize("title", ["Custodian", "Client Last Name", "Owner ID", "Sub Account"])
def test_an_id_that_two_clients_share_is_refused_with_cures_that_work(title, write):
    text = f"{title},Account,{TABLE}P,1001,{X}P,1002,{X}Q,1001,{Y}"
    found = read(write, text)
    assert found["1002"] == ONLY_X
    assert f"line 4, column '{title}'" in found["1001"]
    assert f'account = "{title}|Account"' in found["1001"]
    apart = read(write, text, account=f"{title}|Account")
    assert apart == {"P 1001": ONLY_X, "P 1002": ONLY_X, "Q 1001": ONLY_Y}
    assert read(write, text, ignore=title)["1001"] == BOTH


@pytest.mark.parametrize(
    "text",
    [
        f"Client,Account,{TABLE}Ann,Growth,{X},Income,{X}Bob,Growth,{Y},Income,{Y}",
        f"Account: A1\nClient,{TABLE}Ann,{X}Bob,{Y}",
        f"Client,Account Type,{TABLE}Ann,IRA,{X}Ann,Joint,{Y}",
    ],
)
def test_other_columns_that_show_several_accounts_under_one_id(text, write):
    assert all("differs within the account" in each for each in read(write, text).values())


def test_a_kind_of_account_with_cash_twice_may_be_two_clients(write):
    found = read(write, f"{HEADER}IRA,{X}IRA,{CASH}Joint,{X}IRA,{Y}IRA,CASH,7,1,7\n")
    assert found["Joint"] == ONLY_X
    assert "line 6: this is the account's second row of cash" in found["IRA"]


@pytest.mark.parametrize(
    "text",
    [
        f"{TABLE}Smith Trust\n{X}Mary Jones\n{Y}",
        f"{TABLE}Mary Jones\n{X}Smith Trust\n{Y}",
        f"Client: Ann\nAccount: IRA\n{TABLE}{X}Client: Bob\nAccount: IRA\n{TABLE}{Y}",
    ],
)
def test_a_file_in_a_folder_is_not_one_book_if_it_heads_two_clients(text, write):
    [reading] = read_accounts(write(text).parent).by_id.values()
    assert reading.error


def test_a_column_of_the_id_must_exist(write):
    with pytest.raises(InputError, match="has no column 'Mandant'"):
        read(write, HEADER + ROWS, account="Mandant|Account")


@pytest.mark.parametrize(
    ("titles", "row", "stray"),
    [
        (HEADER, f"{{}},{X}", "KO,9,10,90"),
        (HEADER, f"{{}},{X}", "KO,9,10,90,"),
        ("Account,Symbol,Qty\n", "{},X,1\n", "KO,9"),
        ("Account,Symbol,Name,Qty,Price\n", "{},X,X Inc,1,10\n", "KO,Coca Cola,9,10"),
        ("Client,Account,Symbol,Qty\n", "{},IRA,X,1\n", ",IRA,KO,9"),
    ],
)
def test_a_row_that_lost_its_id_is_an_error_of_the_accounts_beside_it(titles, row, stray, write):
    first, second, third = map(row.format, ["A1", "B2", "C3"])
    other = first.replace("X", "Y")
    found = list(read(write, f"{titles}{first}{other}{second}{stray}\n{third}").values())
    assert found[0] == {"X": 1, "Y": 1}
    assert ["line 5: this row" in each for each in found[1:]] == [True, True]


def test_ids_that_differ_only_in_leading_zeros(write, tmp_path):
    found = read(write, f"{HEADER}{ROWS}00777,{X}777,{Y}")
    assert all("leading zeros" in found[account] for account in ("00777", "777"))
    folder = tmp_path / "folder"
    folder.mkdir()
    (folder / "a_2024-01-02.csv").write_text(f"{HEADER}0077777,{X}")
    (folder / "b_2024-01-03.csv").write_text(f"{HEADER}77777,{Y}")
    assert [each.positions for each in read_accounts(folder).by_id.values()] == [None, None]


@pytest.mark.parametrize(
    "text",
    [
        (HEADER + ROWS) * 2,
        HEADER + ROWS * 2,
        f"{HEADER}{ROWS}B2,{Y}" + f"{ROWS}B2,{Y}".replace("0\n", "1\n"),
        HEADER + ROWS + HEADER + ROWS.replace("10,", "11,").replace("B2,X,3", "B2,X,4"),
        f"Account 12345\n{TABLE}{X}Account 22345\n{TABLE}{Y}" * 2,
    ],
)
def test_an_export_that_is_appended_to_another(text, write):
    assert ["listed again" in each for each in read(write, text).values()] == [True, True]
    assert all(isinstance(each, dict) for each in read(write, text, detail="").values())


@pytest.mark.parametrize(
    "title", ["Portfolio", "Portfolio Code", "Client ID", "Sub Account", "Custodian Account"]
)
def test_other_titles_name_the_accounts_if_nothing_better_does(title, write):
    assert read(write, f"{title},{TABLE}{ROWS}") == TWO


def test_such_a_title_is_no_more_than_it_was_in_a_plain_read(write):
    book = read_positions_file(write(f"Portfolio,{TABLE}{ROWS}")).book
    assert book.remarks == (NotUnderstood(("Portfolio",)),)
    with pytest.raises(InputError, match="no accounts were found"):
        read(write, f"Portfolio,{TABLE}Long,{X}Short,{Y}")


@pytest.mark.parametrize("titles", ["Account", "Portfolio", "Client,Account"])
@pytest.mark.parametrize("ids", [("A1", "B2"), ("1001", "0002")])
def test_a_table_of_cash_below_the_holdings(titles, ids, write):
    first, second = (each + ",IRA" * titles.count(",") for each in ids)
    text = f"{titles},{TABLE}{first},{X}\n{titles},Cash Balance\n{first},50\n{second},70\n"
    books = [each.positions.book for each in read_accounts(write(text)).by_id.values()]
    assert {book.cash: book.holdings for book in books} == {50: ONLY_X, 70: {}}


def test_an_export_with_only_its_header(write):
    with pytest.raises(InputError, match="has no rows below its header"):
        read(write, HEADER)


def test_a_folder_warns_of_what_may_be_an_export_but_is_not_read(tmp_path, caplog):
    (tmp_path / "all.csv").write_text(HEADER + ROWS)
    version = accounts_version(tmp_path)
    for name in ("smith.ods", "jones", "README", "a.csv.tmp", "b.pdf", ".hidden"):
        (tmp_path / name).write_text("junk")
    assert accounts_version(tmp_path) != version
    assert summary(read_accounts(tmp_path)) == TWO
    [warning] = caplog.messages
    assert "jones" in warning
    assert "smith.ods" in warning
    assert not any(name in warning for name in ("README", "tmp'", "b.pdf", "hidden"))


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Account,Quantity,Cost\nX,11,1,9\nY,11,2,9\nX,12,1,9\nX,13,1,\nY,13,2,\n",
        "Account,Symbol,Quantity,Cost\n11,7203,1,9\n11,6758,2,9\n12,7203,1,9\n13,7203,1\n13,6758,2\n",
        "Symbol,Quantity,Account,Note\nX,1,A1,new\nX,1,A2,old\nX,1,A3,\n",
    ],
)
def test_an_account_whose_rows_all_end_in_a_blank_is_read(write, text):
    assert [type(book) for book in read(write, text).values()] == [dict] * 3
