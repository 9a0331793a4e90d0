"""OFX and QFX statements as positions files."""

import re
from datetime import date

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.units import stamp_of_day
from monitor.files import read_accounts, read_positions

HEADER = "OFXHEADER:100\nDATA:OFXSGML\nVERSION:102\nCHARSET:1252\n\n"
PUT = "<OPTTYPE>PUT<STRIKEPRICE>180<DTEXPIRE>20240621<SHPERCTRCT>100"


def secid(identifier):
    return f"<SECID><UNIQUEID>{identifier}<UNIQUEIDTYPE>CUSIP</SECID>"


def position(identifier, units, price, value, kind="STOCK", side="LONG", more=""):
    return (
        f"<POS{kind}><INVPOS>{secid(identifier)}<HELDINACCT>CASH<POSTYPE>{side}<UNITS>{units}"
        f"<UNITPRICE>{price}<MKTVAL>{value}<DTPRICEASOF>20240304{more}</INVPOS></POS{kind}>\n"
    )


def security(identifier, ticker, name="A name", kind="STOCK", more=""):
    ticker = f"<TICKER>{ticker}" if ticker else ""
    return (
        f"<{kind}INFO><SECINFO>{secid(identifier)}<SECNAME>{name}{ticker}</SECINFO>{more}"
        f"</{kind}INFO>\n"
    )


def balances(cash, margin=0, short=0, worth=None):
    listed = f"<BALLIST><BAL><NAME>Net Worth<BALTYPE>DOLLAR<VALUE>{worth}</BAL></BALLIST>"
    return (
        f"<INVBAL><AVAILCASH>{cash}<MARGINBALANCE>{margin}<SHORTBALANCE>{short}<BUYPOWER>99999"
        f"{listed if worth else ''}</INVBAL>\n"
    )


def account(positions, cash=None, name="A1", time="20240304160000.000[-5:EST]", currency="USD"):
    return (
        "<INVSTMTTRNRS><STATUS><CODE>0<SEVERITY>INFO</STATUS>\n"
        f"<INVSTMTRS><DTASOF>{time}<CURDEF>{currency}"
        f"<INVACCTFROM><BROKERID>example.com<ACCTID>{name}</INVACCTFROM>\n"
        f"<INVTRANLIST><BUYSTOCK>{secid('I')}<UNITS>7<UNITPRICE>1</BUYSTOCK></INVTRANLIST>\n"
        f"<INVPOSLIST>\n{positions}</INVPOSLIST>\n{balances(0) if cash is None else cash}"
        "</INVSTMTRS></INVSTMTTRNRS>\n"
    )


def ofx(accounts, securities=""):
    known = security("I", "IBM") + security("T", "T", "AT&T &amp; Co") + securities
    return (
        f"{HEADER}<OFX>\n<INVSTMTMSGSRSV1>{accounts}</INVSTMTMSGSRSV1>\n"
        f"<SECLISTMSGSRSV1><SECLIST>\n{known}</SECLIST></SECLISTMSGSRSV1>\n</OFX>\n"
    )


def as_xml(text):
    body = re.sub(r"<([A-Z]+)>([^<\n]+)", r"<\1>\2</\1>", text.removeprefix(HEADER))
    return f'<?xml version="1.0"?>\n<?OFX OFXHEADER="200" VERSION="220"?>\n{body}'


def kinds(file):
    return [remark.kind for remark in file.book.remarks]


IBM = position("I", "100.000", "200.125", "+00020012.50")
PLAIN = ofx(account(IBM + position("T", 50, 20, 1000), balances("1.500", worth="21014")))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        as_xml(PLAIN),
        PLAIN.replace("\n", ""),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.removeprefix(HEADER),
        "\ufeff\n\n" + PLAIN,
        re.sub(r"(?<=\d)\.(?=\d+<)", ",", PLAIN),
        PLAIN.replace("<POSTYPE>", "<MEMO><INTU.X><POSTYPE>"),
        as_xml(PLAIN)
        .replace("IBM", "<![CDATA[IBM]]>")
        .replace("<UNITS>", "<!-- <A> --><B/><UNITS>"),
    ],
    ids=range(9),
)
def test_every_form_gives_the_same_book_whatever_the_options(read, text):
    file = read(text, decimal=",", date_order="dmy")
    assert file.book.holdings == {"IBM": 100, "T": 50}
    assert file.book.terms["IBM"].price == 200.125
    assert file.book.cash_by_currency == {"USD": 1.5}
    assert file.book.as_of == stamp_of_day(date(2024, 3, 4))
    assert file.total == file.stated_total == 20012.5 + 1000 + 1.5
    assert not kinds(file)


def test_a_file_that_is_cut_anywhere_is_refused(read):
    for end in range(20, len(PLAIN) - 2, 7):
        with pytest.raises(InputError):
            read(PLAIN[:end])


@pytest.mark.parametrize(("units", "value"), [(50, 1000), (-50, -1000), (50, -1000), (-50, 1000)])
def test_a_short_is_negative_with_any_signs_and_its_balance_is_no_cash(read, units, value):
    short = position("T", units, 20, value, side="SHORT")
    file = read(ofx(account(IBM + short, balances(3000, short=1000))))
    assert file.book.holdings == {"IBM": 100, "T": -50}
    assert file.total == 20012.5 - 1000 + 3000
    assert kinds(file) == ["short_balance_not_cash"]


@pytest.mark.parametrize(
    ("ticker", "underlying"),
    [("IBM   240621P00180000", ""), ("", secid("I")), ("IBM", ""), ("IBMRP", secid("I"))],
)
def test_an_option_has_its_terms_and_is_not_added_to_the_shares(read, ticker, underlying):
    put = position("P", 2, "3.5", 700, "OPT", "SHORT")
    book = read(ofx(account(IBM + put), security("P", ticker, "Put", "OPT", PUT + underlying))).book
    (symbol,) = set(book.holdings) - {"IBM"}
    terms = book.terms[symbol]
    assert book.holdings == {"IBM": 100, symbol: -2}
    assert (terms.right, terms.strike, terms.expiry) == ("put", 180, date(2024, 6, 21))
    assert (terms.multiplier, terms.value) == (100, -700)


@pytest.mark.parametrize(("units", "multiplier"), [(10_000, 0.01), (10, 10), (100, 1)])
def test_a_bond_is_priced_in_percent_and_kept_apart_from_its_issuer(read, units, multiplier):
    bond = position("459200AA1", units, "98.5", 9850, "DEBT")
    book = read(ofx(account(IBM + bond), security("459200AA1", "IBM", kind="DEBT"))).book
    assert book.holdings == {"IBM": 100, "459200AA1": units}
    assert book.terms["459200AA1"].multiplier == multiplier


def test_a_bill_is_known_by_its_class_and_maturity(read):
    bill = position("912797AA1", 10_000, 99, 9900, "DEBT")
    terms = "<DEBTTYPE>ZERO<DEBTCLASS>TREASURY<DTMAT>20240606"
    book = read(ofx(account(IBM + bill), security("912797AA1", "", "US", "DEBT", terms))).book
    assert book.terms["912797AA1"].money_market


def test_a_fund_with_no_ticker_keeps_its_identifier(read):
    fund = position("92202V999", 10, 44, 440, "MF")
    book = read(ofx(account(fund), security("92202V999", "N/A", kind="MF"))).book
    assert book.holdings == {"92202V999": 10}


@pytest.mark.parametrize(
    ("tag", "price", "value"), [("CURRENCY", 100, 1000), ("ORIGCURRENCY", 125, 1250)]
)
def test_a_foreign_holding_is_in_its_own_currency(read, tag, price, value):
    foreign = position("S", 10, price, value, more=f"<{tag}><CURRATE>1.25<CURSYM>EUR</{tag}>")
    file = read(ofx(account(IBM + foreign), security("S", "SAP")))
    terms = file.book.terms["SAP"]
    assert (terms.currency, terms.price, terms.value) == ("EUR", 100, 1000)
    assert file.book.rates == {"USD": 1, "EUR": 1.25}
    assert file.total == 20012.5 + 1250


@pytest.mark.parametrize(
    ("name", "stated", "cash", "remarks"),
    [
        ("Money Market", balances(5000), 5000, []),
        ("Money Market", balances(0), 5000, []),
        ("Money Market", balances(300), 5300, []),
        ("Sweep Fund", balances(8000), 8000, []),
        ("Money Market", balances(8000), 13_000, ["money_funds_may_repeat"]),
        ("Money Market", balances(8000, worth=28_012.5), 8000, []),
        ("Money Market", balances(5000, worth=30_012.5), 10_000, []),
    ],
)
def test_a_sweep_that_is_also_a_position_counts_once(read, name, stated, cash, remarks):
    fund = position("M", 5000, 1, 5000, "MF")
    file = read(ofx(account(IBM + fund, stated), security("M", "ABCXX", name, "MF")))
    assert file.book.holdings == {"IBM": 100}
    assert file.book.cash_by_currency == {"USD": cash}
    assert kinds(file) == remarks


@pytest.mark.parametrize(
    ("stated", "cash"),
    [
        (balances(200, -5000), -4800),
        (balances(-5000, -5000), -5000),
        (balances(0, 700), 700),
        (balances(1000, 700, worth=21_012.5), 1000),
        (balances(1000, 700, worth=21_712.5), 1700),
    ],
)
def test_a_margin_balance_counts_once(read, stated, cash):
    assert read(ofx(account(IBM, stated))).book.cash_by_currency == {"USD": cash}


def test_a_statement_without_balances_says_so(read):
    assert kinds(read(ofx(account(IBM, "")))) == ["no_cash_stated"]


def test_a_net_value_that_nothing_explains_is_kept_for_comparison(read):
    file = read(ofx(account(IBM, "<INV401KBAL><CASHBAL>0<TOTAL>30000</INV401KBAL>")))
    assert (file.total, file.stated_total) == (20_012.5, 30_000)


def test_accounts_add_up_and_each_counts_at_its_latest_date(read):
    old = account(position("I", 1, 200, 200), balances(5), time="20240201")
    second = account(position("I", 8, "200.125", 1601), balances(20), name="B2")
    book = read(ofx(account(IBM, balances(10)) + second + second + old)).book
    assert book.holdings == {"IBM": 108}
    assert book.cash_by_currency == {"USD": 30}


@pytest.mark.parametrize(
    "time", ["20240305033000.000[-5:EST]", "20240305", "20240304000000", "00010101"]
)
def test_a_download_after_the_close_is_dated_by_that_close(read, time):
    assert read(ofx(account(IBM, time=time))).book.as_of == stamp_of_day(date(2024, 3, 4))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("<CODE>0<SEVERITY>INFO", "<CODE>2003<SEVERITY>ERROR"), "line 7.*error 2003"),
        (f"{HEADER}<OFX><STMTRS><CURDEF>USD</STMTRS></OFX>", "is a bank or card statement"),
        (re.sub("(?s)<INVPOSLIST>.*</INVPOSLIST>", "", ofx(account(IBM))), "lists no positions"),
        (PLAIN.replace("POSSTOCK", "POSSWAP"), "line 11, <POSSWAP>: is no kind of position"),
        (PLAIN.replace("<UNITS>50", "<UNITS>many"), "line 12.*UNITS, 'many', is not a number"),
        (PLAIN.replace("<UNITS>50", "<UNITS>50<UNITS>5"), "two different values for UNITS"),
        (PLAIN.replace("<UNITS>50", "<UNITS>-50"), "disagree on if it is short"),
        (ofx(account(IBM), security("I", "MSFT")), "both as IBM and as MSFT"),
        (ofx(account(IBM, balances(1000, 700))), "nothing shows if its AVAILCASH"),
        (ofx(account(IBM, balances(0, short=900))), "not the value of its short positions"),
        (ofx(account(position("E", 1, 5000, 250_000, "OTHER"))), "if it is a future"),
        (ofx(account(IBM) + account(IBM, name="B", time="20240105")), "is dated 2024-01-05"),
        (ofx(account(IBM) + account(IBM, balances(9))), "another statement of the same date"),
        (
            ofx(account(position("P", 200, 3, 600, "OPT")), security("P", "IBM", "P", "OPT", PUT)),
            "the units may not be contracts",
        ),
        (
            ofx(
                account(position("P", 2, 3, 600, "OPT")),
                security("P", "IBM240621C00180000", "C", "OPT", PUT),
            ),
            "OPTTYPE, STRIKEPRICE or DTEXPIRE is not that of",
        ),
        (as_xml(PLAIN).replace("<OFX>", '<!DOCTYPE OFX [<!ENTITY a "b">]><OFX>'), "entities"),
        (HEADER + "<OFX>" * 100, "nested over 64 deep"),
    ],
    ids=range(17),
)
def test_what_is_not_understood_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(("margin", "expected"), [(0, ["not_understood"]), (-4000, [])])
def test_a_loan_that_only_the_brokers_own_list_has_is_named(margin, expected, read):
    cash = balances(0, margin, worth=-4000).replace("Net Worth", "Margin loan")
    assert kinds(read(ofx(account(IBM, cash)))) == expected


def test_each_account_has_its_own_book_date_and_error_without_its_number(write):
    statements = [
        account(IBM, "", name="11110000"),
        account(position("T", 50, 20, 1000), name="22220000", time="20240104160000"),
        account(position("T", "x", 20, 1000), name="33330000"),
        account("", name="44440000"),
    ]
    first, second, bad, emptied = read_accounts(write(ofx("".join(statements)))).by_id.values()
    assert first.positions.book.holdings == {"IBM": 100}
    [remark] = first.positions.book.remarks
    assert remark.describe().startswith("the statement of the account has no balances")
    assert second.positions.book == read_positions(write(ofx(statements[1])))
    assert bad.error_in("FILE") == "FILE, line 26, <INVPOS>: its UNITS, 'x', is not a number"
    assert emptied.positions.book.holdings == {}
