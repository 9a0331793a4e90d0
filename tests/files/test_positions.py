"""Lists of holdings, and exports in the manner of brokers."""

import random

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.events import Book
from monitor.core.base.statement_remarks import SeveralAccounts
from monitor.core.base.terms import Terms
from monitor.files import read_positions, read_positions_file

BROKER = "Symbol,Description,Quantity,Price,Market Value,Type\n"


def test_quantities(write):
    path = write("Ticker;Shares\na;1.000\nNA;2,5\nA;5\nB;0\nC;1\nC;-1\nSUM;7\nCash;100\nTotal;9\n")
    assert read_positions(path) == Book({"A": 1005, "NA": 2.5, "SUM": 7}, cash=100)


@pytest.mark.parametrize(
    "text",
    [
        "symbol,weight\nA,0.6\nB,-0.25\nCASH,0.65\n",
        "symbol,weight\nA,60%\nB,(25%)\n",
        "symbol,Weight (%)\nA,60\nB,-25\n",
        '{"symbol":"A","weight":0.6}\n{"symbol":"B","weight":-0.25}\n',
    ],
)
def test_weights(text, write):
    assert read_positions(write(text)) == Book({"A": 0.6, "B": -0.25}, weighted=True)


@pytest.mark.parametrize(
    "cells",
    [
        "-40,,",
        "(40),,",
        "40-,,",
        "\u221240,,",
        "40 short,,",
        "40,Short,",
        "-40,SELL,",
        "40,,-$80",
        "40,,($80)",
    ],
)
def test_shorts(cells, write):
    assert read_positions(write(f"symbol,quantity,side,value\nA,{cells}\n")).holdings == {"A": -40}


def test_a_broker_export(write, caplog):
    path = write(
        f'"Positions for all accounts"\n\nROTH\n{BROKER}'
        "AAA,TOTAL MARKET FUND,10,$5.00,$51.00,Cash,\n"
        "CASH,PATHWARD FINANCIAL,3,$70.00,$210.00,Cash,\n"
        "SPAXX**,HELD IN MONEY MARKET,,,$100.00,Cash,\n"
        "VMFXX,FEDERAL FUND,20,$1.00,$20.00,Cash,\n"
        "Pending Activity,,,,-$3.00,,\n"
        f"Account Total,--,--,--,$378.00,\n\nIRA\n{BROKER}"
        "AAA,TOTAL MARKET FUND,10,$5.00,$51.00,Margin,\n"
        ",Cash balance,1,$4000,$4000,\n"
        '\n"Prices, as of 01/31/2024, are delayed."\n'
    )
    terms = {"AAA": Terms(price=5, value=102), "CASH": Terms(price=70, value=210)}
    expected = Book({"AAA": 20, "CASH": 3}, cash=4117, terms=terms, remarks=(SeveralAccounts(2),))
    assert read_positions(path) == expected
    assert not caplog.records


@pytest.mark.parametrize(
    ("row", "symbol", "quantity", "terms"),
    [
        ("91282CAB1,NOTE,1000,$99.00,$990.00", "91282CAB1", 1000, Terms(price=99, value=990)),
        ("LOAN,,--,--,-$500.00", "LOAN", -1, Terms(value=-500)),
        ("FUND,,--,$5.00,$500.00", "FUND", 100, Terms(price=5, value=500)),
        (",Private fund,4,,$500.00", "PRIVATE FUND", 4, Terms(value=500)),
    ],
)
def test_what_no_feed_prices_stays_and_is_named(row, symbol, quantity, terms, write, caplog):
    assert read_positions(write(BROKER + row)) == Book({symbol: quantity}, terms={symbol: terms})
    assert f"line 2: {symbol} " in caplog.text
    assert f'[assets."{symbol}"] beta = 0' in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("symbol,quantity\n", "no positions"),
        ("A,1\nB,2\n", "needs a header"),
        ("symbol,quantity\nA,1\nMS", "line 3, column 'quantity': MS has no amount"),
        ("symbol,quantity\nA,1\nMsft,\n", "line 3, column 'quantity': MSFT has no amount"),
        ("symbol,quantity\nA,ten\n", "'ten' is not a number"),
        ("symbol,quantity\nA,inf\n", "too large"),
        ("symbol,quantity\nA,1,000\n", "has 3 cells"),
        ("symbol;quantity\nA;1.000\n", "--decimal"),
        ("symbol,quantity\n,5\n", "the symbol is missing"),
        ("symbol,quantity,value\nA,5,50\nA,,70\n", "only some rows of A have a quantity"),
        ("symbol,quantity,value\nA,,1e-32\n", "line 2: A .* that value is out of range"),
        ("symbol,weight\nA,60\nB,20\n", "add up to 80"),
        ("symbol,weight\nA,1\nsymbol,quantity\nB,40\n", "cannot be mixed"),
    ],
)
def test_errors(text, message, write):
    with pytest.raises(InputError, match=message):
        read_positions(write(text))


def test_the_quick_way_through_usual_rows_changes_nothing(write):
    """A label that the user names makes every row go the long way."""
    choices = {
        "Symbol": ["AAPL", "BRK.B", "CASH", "EUR", "SPAXX", "SUM", "ESH27", "USDT", "BILL"],
        "Quantity": ["100", "1", "-3", "short 4", ""],
        "Price": ["12.5", "1", "150p", ""],
        "Value": ["1250", "-20", ""],
        "Description": ["Apple Inc", "Cash", "T bill", "Money market", "5"],
        "Type": ["Stock", "Cash", "Margin", "Short", "Bond", ""],
        "Currency": ["USD", "EUR", "USDT"],
    }

    def outcome(path, columns):
        try:
            return read_positions_file(path, columns=columns)
        except InputError as error:
            return str(error)

    rng = random.Random(0)
    for _ in range(150):
        row = [rng.choice(cells[: rng.choice([1, None])]) for cells in choices.values()]
        path = write(f"{','.join(choices)}\n{','.join(row)}\n")
        assert outcome(path, {}) == outcome(path, {"ignore": "nothing"})
