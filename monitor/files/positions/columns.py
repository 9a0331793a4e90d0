"""Finds which column of a table has which role, from the titles and then from the cells."""

import re
from collections.abc import Mapping, Sequence

from monitor.files.tables import column_names
from monitor.files.tables.column_names import find_columns, normalise_title
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row

ColumnsByRole = dict[str, int]  # This maps a role to the index of its column.

# Each role's titles are normalised, and in order of preference.
_TITLES = {
    "symbol": " ".join((*column_names.SYMBOL, "symbolcusip", *column_names.MAYBE_SYMBOL)),
    "quantity": "quantity qty shares sharesheld units position pos stuck stuckzahl anzahl menge"
    " ownedquantity sharesparvalue sharespar sharequantity numberofshares noofshares unitsheld"
    " contracts aantal quantite cantidad quantita quantidade antal ilosc bestand stucknominale"
    " faceamount 数量 保有数量",
    "weight": "weight weights weighting weightpct weightpercent allocation gewicht gewichtung",
    "price": "price lastprice last currentprice marketprice markprice shareprice close kurs mark"
    " closeprice closingprice closing aktuellerkurs schlusskurs slotkoers koers cours cloture"
    " precio preciode prezzo",
    "value": "marketvalue currentvalue mktval positionvalue totalvalue value marktwert wert"
    " endingvalue mktvalue markvalue localvalue netliq kurswert lokalewaarde waarde valeur"
    " valorisation valorlocal valor valore controvalore",
    "base_value": "basevalue basemarketvalue marketvaluebase positionvalueinbase valueinbase",
    "notional": "notionalvalue notional",
    "description": "description securitydescription investmentname securityname name company"
    " holdingname product produkt produit producto prodotto bezeichnung",
    "side": "side longshort direction positiontype buysell transactiontype action position",
    "type": "assetclass assetcategory securitytype assettype instrumenttype sectype type",
    "multiplier": "multiplier mult contractsize contractmultiplier",
    "currency": "marketcurrency localcurrency tradingcurrency currency currencyprimary ccy"
    " localccy currencycode wahrung valuta devise divisa moneda",
    "rate": "fxratetobase ratetobase fxrate exchangerate fx wechselkurs devisenkurs wisselkoers",
    "inverse_rate": "",
    "delta": "delta",
    "underlying": "underlying underlyingsymbol underlyingticker",
    "expiry": "expiry expiration expirationdate expirydate expdate exp",
    "strike": "strike strikeprice",
    "right": "right putcall callput callorput optiontype",
    "date": "reportdate asofdate asof positiondate holdingsdate valuationdate date",
    "detail": "levelofdetail datadiscriminator",
}
COLUMN_ROLES = tuple(_TITLES)

# These titles belong to lists of trades and payments.
_CASH_FLOW_TITLES = (
    "settlementdate settledate proceeds netamount principalamount netcash transcode commfee"
    " ibcommission orderid tradeid transactionid exdate paydate activitydate rundate"
)
EVENT_TITLES = ("action", "transactiontype", "buysell")
_SYMBOL_TITLE = re.compile(r"(?!fund|etf|underl|root|parent|index).*(ticker|symbol)|.+isin|slice")
_VALUE_IN_CURRENCY = re.compile(r"(.+?)(?:[ _](?:in|en|em))?[ _(\[]+([a-z]{3})[)\]]?$", re.I)

TICKER = re.compile(r"[A-Z0-9^][A-Z0-9./=^-]{0,11}|[a-z.]{1,5}")
CURRENCY = re.compile(
    "USD|EUR|GB[PXp]|JPY|CHF|CAD|AUD|NZD|HKD|SGD|CN[YH]|SEK|NOK|DKK|PLN|CZK|HUF|INR|KRW|TWD|BRL|MXN"
    "|ZAR|ILS"
)


def column_hint(role: str, title: str = "TITLE") -> str:
    """Name a portfolio's key that gives a column its role, for use in a message."""
    return f'columns = {{ {role} = "{title}" }}'


def currency_in_title(title: str) -> str | None:
    """Return the currency in a title such as "Value in EUR" or "Market Value (USD)"."""
    match = _VALUE_IN_CURRENCY.fullmatch(title)
    return match[2].upper() if match and CURRENCY.fullmatch(match[2].upper()) else None


def has_cash_flows(header: Row) -> bool:
    """Whether a header is that of a list of trades and payments."""
    titles = set(map(normalise_title, header.cells))
    if titles & set(EVENT_TITLES) and titles & {"amount", "total"}:
        return True
    return not titles.isdisjoint(_CASH_FLOW_TITLES.split())


def columns_by_title(header: Row, named: Mapping[str, str]) -> ColumnsByRole:
    """Find the roles that a row's cells name. An empty title in `named` switches a role off."""
    titles = header.cells
    columns = _named_columns(titles, named)
    taken = set(columns.values())
    for role in COLUMN_ROLES:
        if role in named:
            continue
        candidates = _candidates(role, titles, columns.get("quantity"))
        found = [column for column in candidates if column not in taken]
        if found:
            columns[role] = found[0]
    if "weight" in named and "quantity" not in named:
        columns.pop("quantity", None)
    # "Amount" may mean money, so it is the quantity only beside both a price and a value.
    if "price" in columns and {"value", "base_value"} & set(columns) and "quantity" not in named:
        for column in find_columns(titles, ["amount"]):
            columns.setdefault("quantity", column)
    return columns


def _named_columns(titles: Sequence[str], named: Mapping[str, str]) -> ColumnsByRole:
    """Find the columns whose titles the user gave, preferring an exact title."""
    columns = {}
    for role, title in named.items():
        if not title:
            continue
        exact = [i for i, cell in enumerate(titles) if cell.casefold() == title.strip().casefold()]
        found = exact or find_columns(titles, [normalise_title(title)])
        if found:
            columns[role] = found[0]
    return columns


def _candidates(role: str, titles: Sequence[str], quantity_column: int | None) -> list[int]:
    """Return the columns whose titles suit a role, the best first."""
    found = find_columns(titles, _TITLES[role].split())
    if role == "symbol":
        normalised = map(normalise_title, titles)
        alike = [i for i, title in enumerate(normalised) if _SYMBOL_TITLE.fullmatch(title)]
        found = find_columns(titles, column_names.SYMBOL) + alike + found
    elif role == "base_value":
        found += _values_in_currency(titles)
    elif role == "value":
        base_values = _values_in_currency(titles)
        found = [i for i in found if i not in base_values]
    elif role == "side":
        found = [i for i in found if i != quantity_column]
    # "Change %" and "Value %" have the same normalised titles as "Change" and "Value".
    if role != "weight":
        found = [i for i in found if "%" not in titles[i]]
    # Values in thousands or millions would not agree with the prices.
    if role in ("value", "base_value"):
        found = [i for i in found if not re.search("000|thousand|million", titles[i], re.I)]
    return found


def _values_in_currency(titles: Sequence[str]) -> list[int]:
    without_currency = [
        _VALUE_IN_CURRENCY.sub(r"\1", title) if currency_in_title(title) else "" for title in titles
    ]
    return find_columns(without_currency, [*_TITLES["value"].split(), "montant"])


def filled_cells(rows: Sequence[Row], column: int | None) -> list[str]:
    return [row.cell(column) for row in rows if not is_missing(row.cell(column))]


def columns_by_cells(header: Row, rows: Sequence[Row]) -> ColumnsByRole:
    """Find a currency and a value that share one title, which stands above the currency."""
    for column in range(1, max((len(row.cells) for row in rows), default=0)):
        codes = filled_cells(rows, column - 1)
        amounts = filled_cells(rows, column)
        is_pair = all(map(CURRENCY.fullmatch, codes)) and all(map(is_number, amounts))
        if codes and amounts and is_pair and not header.cell(column):
            return {"currency": column - 1, "value": column}
    return {}


def ticker_columns(rows: Sequence[Row], columns: ColumnsByRole) -> list[int]:
    """If the symbol column holds names, return the unread columns that look like tickers."""
    names = filled_cells(rows, columns["symbol"])
    like_tickers = [name for name in names if TICKER.fullmatch(name)]
    if 2 * len(like_tickers) > len(names):
        return []
    found = []
    for column in range(max((len(row.cells) for row in rows), default=0)):
        tickers = {
            cell
            for cell in filled_cells(rows, column)
            if re.fullmatch(r"[A-Z][A-Z0-9./-]{0,8}", cell) and not CURRENCY.fullmatch(cell)
        }
        if column not in columns.values() and len(tickers) > 0.6 * len(set(names)):
            found.append(column)
    return found
