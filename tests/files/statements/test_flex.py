"""Interactive Brokers' Flex XML as a positions file."""

from datetime import date

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.units import stamp_of_day
from monitor.files import read_accounts, read_positions


def element(tag, **fields):
    attributes = " ".join(f'{name}="{value}"' for name, value in fields.items())
    return f"<{tag} {attributes} />\n"


def position(symbol, quantity, price, value, category="STK", **fields):
    usual = {"currency": "USD", "fxRateToBase": 1, "multiplier": 1, "levelOfDetail": "SUMMARY"}
    return element(
        "OpenPosition",
        symbol=symbol,
        position=quantity,
        markPrice=price,
        positionValue=value,
        assetCategory=category,
        **(usual | fields),
    )


def cash(**amounts):
    rows = [element("CashReportCurrency", currency=c, endingCash=a) for c, a in amounts.items()]
    return f"<CashReport>\n{''.join(rows)}</CashReport>\n"


def net_value(day, **fields):
    return element("EquitySummaryByReportDateInBase", reportDate=day, currency="USD", **fields)


def statement(positions, more="", account="U1", day="20240304"):
    return (
        f'<FlexStatement accountId="{account}" toDate="{day}">\n'
        f"<OpenPositions>\n{positions}</OpenPositions>\n{more}</FlexStatement>\n"
    )


def flex(*statements):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<FlexQueryResponse queryName="a &amp; b">\n'
        f'<FlexStatements count="{len(statements)}">\n{"".join(statements)}</FlexStatements>\n'
        "</FlexQueryResponse>\n"
    )


IBM = position("IBM", 100, "200.125", "20012.5")
PUT = {"multiplier": 100, "strike": 180, "expiry": "20240621", "putCall": "P"}
WHOLE = flex(
    statement(
        IBM
        + position("IBM", 60, "200.125", "12007.5", levelOfDetail="LOT")
        + position("IBM", 40, "200.125", "8005", levelOfDetail="LOT")
        + position("T", -50, 20, -1000, side="Short")
        + position("SAP", 10, 100, 1000, currency="EUR", fxRateToBase="1.25")
        + position("IBM   240621P00180000", 2, "3.5", 700, "OPT", underlyingSymbol="IBM", **PUT)
        + position("ESH4", -1, 5000, -250_000, "FUT", multiplier=50, underlyingSymbol="ES")
        + position("T 4 02/15/34", 10_000, "98.5", 9850, "BOND", accruedInt=20)
        + position("912797AA1", 5000, 99, 4950, "BILL"),
        cash(BASE_SUMMARY=-2400, USD=-3000, EUR=400, JPY=10_000)
        + element("ConversionRate", fromCurrency="JPY", toCurrency="USD", rate="0.01")
        + net_value("20240301", cash=1, total=2)
        + net_value("20240304", cash=-2400, interestAccruals=20, total="33382.5")
        + f"<Trades>{element('Trade', symbol='MSFT', quantity=5, currency='?')}</Trades>",
    )
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_whole_statement_adds_up_to_its_net_value(read, encoding):
    file = read(WHOLE, encoding, decimal=",", date_order="dmy")
    book = file.book
    assert list(book.holdings.values()) == [100, -50, 10, 2, -1, 10_000, 5000]
    assert book.cash_by_currency == {"USD": -3000 + 20, "EUR": 400, "JPY": 10_000}
    assert book.rates == {"USD": 1, "EUR": 1.25, "JPY": 0.01}
    assert book.as_of == stamp_of_day(date(2024, 3, 4))
    assert (book.terms["ESH4"].type, book.terms["ESH4"].multiplier) == ("future", 50)
    assert book.terms["T 4 02/15/34"].multiplier == 0.01
    assert book.terms["912797AA1"].money_market
    expected = 20_012.5 - 1000 + 1250 + 700 + 9850 + 4950 - 3000 + 500 + 100 + 20
    assert file.total == file.stated_total == expected
    assert not book.remarks


def test_a_net_value_that_differs_is_a_discrepancy_in_any_currencies(read):
    (remark,) = read(WHOLE.replace("33382.5", "43382.5")).book.remarks
    assert (remark.kind, remark.stated, remark.read) == ("total_differs", 43_382.5, 33_382.5)


def test_a_file_that_is_cut_anywhere_is_refused(read):
    for end in range(20, len(WHOLE) - 2, 23):
        with pytest.raises(InputError):
            read(WHOLE[:end])


@pytest.mark.parametrize(
    ("sections", "amount"),
    [
        (cash(BASE_SUMMARY=500), 500),
        (cash(BASE_SUMMARY=500, USD=500), 500),
        (cash(BASE_SUMMARY=500, USD=300, CHF=180), 500),
        (net_value("20240304", cash=500, dividendAccruals=7, dividendAccrualsLong=7), 507),
        (cash(USD=500) + element("OpenDividendAccrual", currency="USD", netAmount=7), 507),
    ],
)
def test_cash_comes_once_from_the_sections_that_there_are(read, sections, amount):
    assert read(flex(statement(IBM, sections))).book.cash_by_currency == {"USD": amount}


def test_a_query_with_no_cash_says_so(read):
    (remark,) = read(flex(statement(IBM))).book.remarks
    assert "U1 has no Cash Report" in remark.describe()


def test_an_account_may_hold_only_cash(read):
    book = read(flex(statement("", cash(BASE_SUMMARY=500, USD=500)))).book
    assert (book.holdings, book.cash_by_currency) == ({}, {"USD": 500})


def test_lots_alone_are_added_up(read):
    lots = [position("IBM", n, 200, 200 * n, levelOfDetail="LOT") for n in (30, 10, 20)]
    assert read(flex(statement("".join(lots)))).book.holdings == {"IBM": 60}


def test_only_the_last_day_of_each_account_counts(read):
    old = statement(position("T", 1, 20, 20), cash(USD=1), day="20240301")
    book = read(flex(old, statement(IBM, cash(USD=10)), statement(IBM, cash(USD=20), "U2"))).book
    assert (book.holdings, book.cash_by_currency) == ({"IBM": 200}, {"USD": 30})


def test_accounts_with_other_base_currencies_are_put_in_one(read):
    in_euros = position("T", 50, 20, 1000, fxRateToBase="0.8")
    information = element("AccountInformation", currency="EUR")
    second = statement(in_euros, information + cash(BASE_SUMMARY=400), "U2")
    file = read(flex(statement(IBM, cash(USD=0)), second))
    assert file.book.rates == {"USD": 1, "EUR": 1.25}
    assert file.total == 20_012.5 + 1000 + 500


@pytest.mark.parametrize(
    ("day", "expiry", "order"),
    [
        ("2024-03-04", "2024-06-21", "dmy"),
        ("04-Mar-24", "21-Jun-24", "mdy"),
        ("04/03/2024", "21/06/2024", "mdy"),
        ("03/04/24", "06/21/24", "dmy"),
        ("04/03/2024", "", "dmy"),
    ],
)
def test_each_format_of_dates(read, day, expiry, order):
    future = position("ESM4", 1, 5000, 250_000, "FUT", multiplier=50, expiry=expiry)
    book = read(flex(statement(IBM + future, day=day)), date_order=order).book
    assert book.as_of == stamp_of_day(date(2024, 3, 4))


REPLY = (
    "<FlexStatementResponse><Status>Fail</Status><ErrorCode>1012</ErrorCode>"
    "<ErrorMessage>Token has expired.</ErrorMessage></FlexStatementResponse>"
)
UNMARKED = "".join(position("IBM", n, 200, 200 * n, levelOfDetail="") for n in (30, 10, 20))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (REPLY, "1012: Token has expired"),
        (flex('<FlexStatement accountId="U1"><Trades/></FlexStatement>'), "add the section Open"),
        (flex(statement("")), "has no positions and no cash"),
        (flex(statement(IBM, day="04/03/2024")), "--date-order"),
        (flex(statement(position("X", 1, 2, 2, "CFD"))), "line 6.*asset class CFD"),
        (flex(statement(position("ESH4", 1, 2, 100, "", multiplier=50))), "may be a future"),
        (flex(statement(position("X", "ten", 2, 2))), "line 6.*'ten', is not a number"),
        (flex(statement(position("X", -1, 2, -2, side="Long"))), "does not fit its position"),
        (flex(statement(UNMARKED)), "add the field Level of Detail"),
        (WHOLE.replace('count="1"', 'count="2"'), "should have 2 statements"),
        (WHOLE.replace("</OpenPositions>", "</Open>"), "line 15: is not valid XML"),
        (WHOLE.replace("?>", '?><!DOCTYPE a [<!ENTITY e "IBM">]>'), "entities"),
        (WHOLE.replace("?>", '?><!DOCTYPE a SYSTEM "other.dtd">'), "entities"),
        ('<?xml version="1.0"?><portfolio/>', "neither OFX nor"),
    ],
    ids=range(14),
)
def test_what_is_not_understood_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_each_account_has_its_own_book_and_error_without_its_number(write):
    whole = statement(position("A", 5, 10, 50), cash(USD=7), account="U1000001")
    no_cash = statement(position("B", 5, 10, 50), account="U1000002", day="20240104")
    bad = statement(position("C", 5, 10, 50, "CFD"), account="U1000003")
    found = read_accounts(write(flex(whole, no_cash, bad))).by_id
    assert found["U1000001"].positions.book == read_positions(write(flex(whole)))
    [remark] = found["U1000002"].positions.book.remarks
    assert "U1000002" not in remark.describe()
    assert "cannot be valued" in found["U1000003"].cause
