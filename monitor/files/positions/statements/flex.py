"""Reads the accounts in the XML of an Interactive Brokers Flex query.

The query's author chooses its sections and fields, so only the open positions are required.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import partial

from monitor.core.base.errors import InputError
from monitor.files.positions.statements.accounts import Account, Item, UnreadStatement
from monitor.files.positions.statements.elements import Element
from monitor.files.positions.statements.flex_balances import BALANCE_TAGS, FlexBalances
from monitor.files.positions.statements.flex_dates import FlexDates
from monitor.files.positions.statements.xml_syntax import parse_xml

_START = re.compile(r"\s*<(?s:.{0,4000}?)(?<=<)Flex(Query|Statement)Response\b")
_TAGS = {"FlexStatements", "FlexStatement", "OpenPositions", "OpenPosition", *BALANCE_TAGS}
# CFDs and options in the futures style are left out, because their value is not what they add to
# the account's net value.
_TYPES = {
    "STK": "stock",
    "FUND": "fund",
    "OPT": "option",
    "FOP": "option",
    "FUT": "future",
    "BOND": "bond",
    "BILL": "bill",
    "WAR": "stock",
    "IOPT": "stock",
    "CMDTY": "stock",
    "CRYPTO": "stock",
}
_PERCENT = Decimal("0.01")


def is_flex(start: str) -> bool:
    return bool(_START.match(start))


def check_not_a_reply(file: str, start: str) -> None:
    """Refuse what the Flex Web Service sends in place of a statement."""
    if "<FlexStatementResponse" not in start[:4000]:
        return
    parts = re.findall(r"<Error(?:Code|Message)>([^<]{1,200})<", start[:4000])
    what = f"the error {': '.join(parts[:2])!r}" if parts else "only a reference code"
    raise InputError(
        f"{file}: is no statement, since Interactive Brokers sent {what}; fetch it again"
    )


def read_flex(file: str, chunks: Iterable[str], date_order: str | None) -> list[UnreadStatement]:
    document = parse_xml(file, chunks, _TAGS)
    statements = list(document.find_all("FlexStatement"))
    if not statements:
        raise InputError(f"{file}: has no FlexStatement; run an Activity Flex query")
    for group in document.find_all("FlexStatements"):
        count = group.number("count")
        if count is not None and count > len(statements):
            raise group.error(f"should have {count} statements, but has {len(statements)}")
    dates = FlexDates(document, date_order)
    found = []
    for statement in statements:
        name = statement.text("accountId")
        found.append(UnreadStatement(name, name, partial(_read_account, statement, dates)))
    return found


def _read_account(statement: Element, dates: FlexDates, name: str) -> Account:
    if not statement.child("OpenPositions"):
        raise statement.error("has no positions; add the section Open Positions to the Flex query")
    positions = _without_repeated_lots(list(statement.find_all("OpenPosition")))
    if not name and len({position.text("accountId") for position in positions} - {""}) > 1:
        raise statement.error("adds up several accounts; run the query with a statement for each")
    day = _report_day(statement, positions, dates)
    items = [_read_position(position, dates) for position in positions]
    items = [item for item in items if item.quantity]
    balances = FlexBalances(statement, name, positions, dates, day)
    items = [*map(balances.with_rate, items), *balances.cash(), *balances.accruals()]
    model = statement.text("model")
    total = balances.total()
    return Account(statement, name, model, day, balances.base, items, total, balances.remarks)


def _report_day(statement: Element, positions: list[Element], dates: FlexDates) -> date | None:
    days = {dates.read(position, "reportDate") for position in positions}
    stated = sorted(filter(None, days))
    if len(stated) > 1:
        raise statement.error(
            f"has positions of both {stated[0]} and {stated[-1]}; run the query for one day"
        )
    return stated[0] if stated else dates.read(statement, "toDate")


def _without_repeated_lots(positions: list[Element]) -> list[Element]:
    """Leave out the lots of each holding that also has a summary."""
    holdings: dict[tuple[str, ...], list[Element]] = defaultdict(list)
    for position in positions:
        contract = position.text("conid") or position.text("symbol")
        terms = () if position.text("conid") else ("currency", "expiry", "strike", "putCall")
        key = (contract, *map(position.text, ("accountId", "model", *terms)))
        holdings[key].append(position)
    kept = []
    for rows in holdings.values():
        summaries = [row for row in rows if not _is_lot(row)]
        _check_no_unmarked_lots(summaries)
        kept += summaries or rows
    return kept


def _is_lot(position: Element) -> bool:
    level = position.text("levelOfDetail").upper()
    if level not in ("SUMMARY", "LOT", ""):
        raise position.error(f"its levelOfDetail, {level[:40]!r}, is neither SUMMARY nor LOT")
    return level == "LOT" if level else bool(position.text("openDateTime"))


def _check_no_unmarked_lots(rows: list[Element]) -> None:
    quantities = [_quantity(row) for row in rows]
    if len(rows) > 1 and quantities[0] == sum(quantities[1:]):
        raise rows[0].error(
            f"{rows[0].text('symbol')[:40]} is followed by rows that add up to it, and may be its"
            " lots; add the field Level of Detail to the query's Open Positions"
        )


def _quantity(position: Element) -> Decimal:
    quantity = position.number("position")
    if quantity is None:
        raise position.error("has no position; add the field Quantity to the query")
    side = position.text("side").lower()
    if side not in ("long", "short", "") or (side == "long" and quantity < 0):
        raise position.error(f"its side, {side[:40]!r}, does not fit its position of {quantity:f}")
    return -abs(quantity) if side == "short" else quantity


def _read_position(position: Element, dates: FlexDates) -> Item:
    symbol = next(filter(None, map(position.text, ("symbol", "isin", "cusip", "description"))), "")
    if not symbol:
        raise position.error("has no symbol; add the field Symbol to the query")
    kind = _kind(position, symbol)
    quantity = _quantity(position)
    value = position.number("positionValue")
    multiplier = position.number("multiplier")
    if kind in ("bond", "bill"):  # The stated multiplier is 1, although the price is in percent.
        multiplier = _PERCENT * (position.number("principalAdjustFactor") or 1)
    is_option = kind == "option"
    return Item(
        position.line,
        symbol=symbol,
        description=position.text("description"),
        type=kind,
        quantity=quantity,
        price=position.number("markPrice"),
        value=-abs(value) if value and quantity < 0 else value,
        multiplier=multiplier,
        currency=position.currency("currency"),
        # A future's underlying is a root such as ES, which may also be the ticker of a stock.
        underlying=position.text("underlyingSymbol") if is_option else "",
        expiry=dates.read(position, "expiry") if is_option or kind == "future" else None,
        strike=position.number("strike") if is_option else None,
        right=position.text("putCall") if is_option else "",
        exchange=position.text("listingExchange"),
    )


def _kind(position: Element, symbol: str) -> str:
    category = position.text("assetCategory").upper()
    if category in _TYPES:
        return _TYPES[category]
    if category:
        raise position.error(
            f"{symbol[:40]} is of the asset class {category[:40]}, which cannot be valued;"
            " list the positions in a CSV file instead"
        )
    if position.text("putCall"):
        return "option"
    if position.text("expiry") or position.number("multiplier") not in (None, 1):
        raise position.error(
            f"{symbol[:40]} may be a future; add the field Asset Class to the query"
        )
    return ""
