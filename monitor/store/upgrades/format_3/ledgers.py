"""Each portfolio's one book becomes the first statement of its ledger.

The past prices that format 2 kept with a book go to the tape of the model that valued it.
"""

from dataclasses import dataclass
from math import isnan

import numpy as np

from monitor.store.upgrades.plain import NEVER, Stored, at, to_array

_DAY = 86_400 * 10**9
_STAMP_OF_DAY = _DAY * 10 // 24  # Format 2 stored a date alone as this time of that day.


@dataclass(frozen=True)
class OldModel:
    """What the upgrade of a book needs to know of its model."""

    now: int  # The time of the benchmark's last price.
    priced: set[str]
    adjusted: set[str]  # The symbols that have prices from adjusted files.
    calendar: Stored | None

    @classmethod
    def of(cls, model: Stored, names: list[str]) -> "OldModel":
        marks = model["symbols"]["marks"]
        prices = to_array(marks["price"]).tolist()
        scales = model["history"]["scales"] if model["history"] else {}
        return cls(
            now=int(to_array(marks["time"])[names.index(model["spec"]["benchmark"])]),
            priced={name for name, price in zip(names, prices, strict=False) if not isnan(price)},
            adjusted={symbol for symbol, scale in scales.items() if scale["adjusted"]},
            calendar=model["spec"]["grid"]["calendar"],
        )

    def close_of_day(self, stamp: int) -> int:
        day = stamp // _DAY
        if self.calendar is None:
            return (day + 1) * _DAY - 1
        spans = np.flatnonzero(to_array(self.calendar["days"]) == day)
        return int(to_array(self.calendar["closes"])[spans[-1]]) if len(spans) else stamp


def upgrade_ledgers(portfolios: Stored, models: dict[str, OldModel]) -> tuple[Stored, Stored]:
    """Returns the ledgers, and each model's kept prices. The baselines are upgraded in place."""
    kept: Stored = {name: {"prices": {}, "volatilities": {}} for name in models}
    for portfolio in portfolios.values():
        for part, seen in portfolio["parts"].items():
            holdings = portfolios[part]["holdings"]
            if holdings["clock"] is None:
                holdings["clock"] = seen["clock"]

    ledgers = {}
    for name, portfolio in portfolios.items():
        model = portfolio["spec"]["model"]
        labels = {label["symbol"]: label for label in _labels(portfolio)}
        own: Stored = {name: portfolio["holdings"]} if portfolio["holdings"] else {}
        baseline = portfolio["baseline"]["books"] if portfolio["baseline"] else {}
        statements = []
        for books in (baseline, portfolio["parts"], own):
            for part, holdings in books.items():
                part_model = portfolios[part]["spec"]["model"] if part in portfolios else model
                statement = _statement(holdings, models[part_model], labels)
                _keep_prices(holdings, statement, models[model], labels, kept[model])
                books[part] = _held_book(statement)
                if books is own:
                    statements.append(statement)
        if not portfolio["spec"]["includes"]:
            ledgers[name] = _ledger(statements, portfolio["configured_book"])
    return {"ledgers": ledgers, "changed_since": {}, "joined": {}}, kept


def _labels(portfolio: Stored) -> list[Stored]:
    return [label for rows in at(portfolio, "rows") for label in rows["labels"]]


def _ledger(statements: list[Stored], configured_book: Stored | None) -> Stored:
    return {
        "statements": {
            "statements": statements,
            "configured_book": _book(configured_book, configured=True) if configured_book else None,
            "reach": NEVER,
            "thinned_until": NEVER,
        },
        "fills": {
            "fills": [],
            "replaced": {},
            "corrected_by_file": [],
            "netted": [],
            "netted_until": NEVER,
            "forgotten_until": NEVER,
        },
        "known_terms": {},
    }


def _book(book: Stored, configured: bool) -> Stored:
    is_stamp = book["as_of"] is not None and book["as_of"] % _DAY == _STAMP_OF_DAY
    return book | {"is_dated_by_day": configured and is_stamp, "remarks": []}


def _statement(holdings: Stored, model: OldModel, labels: dict[str, Stored]) -> Stored:
    book = _book(holdings["book"], holdings["configured"])
    dating, time = _dating(holdings, book, model)
    is_timeless = holdings["configured"] and dating in ("waiting", "prices")
    # An edit of the file had left these futures' gains counting from an earlier book.
    futures = {
        symbol: {
            "known_cost": 0.0,
            "at_market": [(then, book["holdings"][symbol])],
            "is_in_doubt": False,
            "known_coins": 0.0,
        }
        for symbol, (then, _) in holdings["prices_then"].items()
        if symbol in holdings["unchanged_since"]
        and labels.get(symbol, {}).get("type") == "future"
        and not book["terms"].get(symbol, {}).get("price")
    }
    return {
        "book": book,
        "time": time,
        "dating": dating,
        "received": holdings["received"],
        "configured": holdings["configured"],
        "is_timeless": is_timeless,
        "unchanged_since": holdings["unchanged_since"],
        "futures": futures if futures and not is_timeless else None,
    }


def _dating(holdings: Stored, book: Stored, model: OldModel) -> tuple[str, int]:
    received = holdings["received"]
    if book["is_dated_by_day"]:
        return "book", model.close_of_day(book["as_of"])
    if book["as_of"] is not None:
        return "book", book["as_of"]
    if received is not None and model.now > received - 7 * _DAY:
        return "arrival", received
    if holdings["clock"] is not None:
        return ("prices" if holdings["configured"] else "clock"), holdings["clock"]
    return "waiting", received or NEVER


def _held_book(statement: Stored) -> Stored:
    return {
        "statement": statement,
        "lots": [],
        "futures": statement["futures"] or {},
        "known_terms": {},
        "assumed_fills": 0,
        "older_file": None,
        "lacks_fills": False,
    }


def _keep_prices(
    holdings: Stored, statement: Stored, model: OldModel, labels: dict[str, Stored], kept: Stored
) -> None:
    """A past price was the holding's own for a future with ticks, and else its underlying's."""
    for option, (quoted_at, volatility) in holdings["implied"].items():
        if volatility is not None:
            kept["volatilities"][option] = {"quoted_at": quoted_at, "volatility": volatility}
    for holding, (time, price) in holdings["prices_then"].items():
        label = labels.get(holding)
        symbol = holding
        if label:
            is_own = label["type"] == "future" and label["priced_as"] in model.priced
            symbol = label["priced_as"] if is_own else label["beta_from"]
        wanted = time if holding in (statement["futures"] or ()) else statement["time"]
        # With a calendar, format 2 took the close before a book's date.
        is_day_before = statement["book"]["is_dated_by_day"] and model.calendar is not None
        kept["prices"][f"{symbol} at {wanted}"] = {
            "symbol": symbol,
            "wanted": wanted,
            "time": time,
            "price": price,
            "adjusted_until": time + 1 if symbol in model.adjusted else time,
            "is_exact": not is_day_before,
            "used_at": model.now,
        }
