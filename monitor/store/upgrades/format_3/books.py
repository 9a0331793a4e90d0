"""The portfolios: their copies of settings and books go, and sentences become typed remarks."""

import numpy as np

from monitor.store.upgrades.plain import Stored, at, from_array, to_array

_HOLDING_FIGURES = "quantity multiplier price rate delta volatility value exposure weight beta"
_REPEATING_PRICES = "some prices have stopped changing, so the alert's state stands still"


def upgrade_books(
    portfolios: Stored, recent_alerts: list[Stored], priced: dict[str, set[str]]
) -> Stored:
    """`priced` has the symbols of which each model has a price."""
    for alert in recent_alerts:
        _gather_breakdown(alert)
    upgraded = {}
    for name, portfolio in portfolios.items():
        _name_past_prices(portfolio, priced[portfolio["spec"]["model"]])
        upgraded[name] = _portfolio(portfolio)
    return {"portfolios": upgraded, "recent_alerts": recent_alerts}


def _name_past_prices(portfolio: Stored, priced: set[str]) -> None:
    """Format 2 did not say whether a past price was a holding's own or its underlying's.

    It was the holding's own only for a future that had ticks. Nor did it say whether a price was
    raw. Each counts as adjusted for a nanosecond, so that a valuation checks it for splits.
    """
    symbols = {}
    labels = portfolio["rows"]["labels"] if portfolio["rows"] else []
    for label in labels:
        is_own = label["type"] == "future" and label["priced_as"] in priced
        symbols[label["symbol"]] = label["priced_as"] if is_own else label["beta_from"]
    for path in ("holdings", "parts.*", "baseline.books.*"):
        for holdings in at(portfolio, path):
            holdings["prices_then"] = {
                holding: {
                    "symbol": symbols.get(holding, holding),
                    "time": time,
                    "price": price,
                    "adjusted_until": time + 1,
                }
                for holding, (time, price) in holdings["prices_then"].items()
            }


def _portfolio(old: Stored) -> Stored:
    last_betas = old["last_betas"]
    for path in ("configured_book", "holdings.book", "baseline.books.*.book"):
        for book in at(old, path):
            book["is_dated_by_day"] = False
    ledger = {
        "statement": _statement(old["holdings"]) if old["holdings"] else None,
        "configured_book": old["configured_book"],
        "part_findings": {part: _findings(each) for part, each in old["parts"].items()},
    }
    return {
        "ledger": ledger,
        "last_betas": {
            "symbols": list(last_betas),
            "betas": from_array(np.array(list(last_betas.values()), float)),
        },
        "baseline": _baseline(old["baseline"]) if old["baseline"] else None,
        "drift": old["drift"],
        "alert_count": old["alert_count"],
        "evaluated_at": old["evaluated_at"],
        "last_snapshot_time": old["last_snapshot_time"],
        "report": _report(old["report"]) if old["report"] else None,
        "rows": _rows(old["rows"], old["report"]) if old["rows"] else None,
    }


def _statement(holdings: Stored) -> Stored:
    kept = ("book", "received", "configured", "unchanged_since")
    return {name: holdings[name] for name in kept} | {"findings": _findings(holdings)}


def _findings(holdings: Stored) -> Stored:
    """Format 2 kept an option's implied volatility, and not the underlying's price behind it."""
    volatilities = {
        option: {"quoted_at": quoted_at, "volatility": volatility}
        for option, (quoted_at, volatility) in holdings["implied"].items()
        if volatility is not None
    }
    return {
        "clock": holdings["clock"],
        "prices_then": holdings["prices_then"],
        "underlyings": {},
        "reconciled": list(holdings["reconciled"]),
        "volatilities": volatilities,
    }


def _baseline(baseline: Stored) -> Stored:
    books = baseline.pop("books")
    return baseline | {"statements": {part: _statement(each) for part, each in books.items()}}


def _report(report: Stored) -> Stored:
    _gather_breakdown(report)
    if report["reason"] is not None:
        report["reason"] = _remark(report["reason"])
    report["notes"] = [_remark(note) for note in report["notes"]]
    return report


def _remark(text: str) -> Stored:
    if text == _REPEATING_PRICES:  # This is the only one that decides anything.
        return {"kind": "repeating_prices"}
    return {"kind": "stored_words", "text": text}


def _gather_breakdown(figures: Stored) -> None:
    figures["breakdown"] = {name: figures.pop(name) for name in ("contributors", "explanation")}


def _rows(rows: Stored, report: Stored | None) -> Stored:
    rows["names"] = _HOLDING_FIGURES.split()
    rows["values"] = from_array(to_array(rows.pop("figures")).T.copy())
    # The NAV in shares was not stored. At a beta of 0, it is unknown until the next valuation.
    if report and report["beta"] and report["beta_weighted_delta"]:
        rows["nav_in_shares"] = report["beta_weighted_delta"] / report["beta"]
    return rows
