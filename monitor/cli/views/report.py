"""A report as text."""

from collections.abc import Iterator
from typing import Any

from monitor.cli.views import limits, output
from monitor.cli.views.report_risk import print_risk, print_used_columns
from monitor.common.fix_wording import describe_limit_fix
from monitor.common.overview import is_sleeve
from monitor.core.base.limits import DRIFT

_HOLDINGS = {
    "symbol": ("holding", ""),
    "quantity": ("quantity", ",.10g"),
    "price": ("price", ",.2f"),
    "value": ("value", ",.0f"),
    "delta": ("delta", ".2f"),
    "weight": ("weight", ".1%"),
    "beta": ("beta", ".3f"),
    "contribution": ("contribution", "+.3f"),
}
_LIMITS = {
    "name": ("limit", ""),
    "severity": ("severity", ""),
    "label": ("measure", ""),
    "before": ("before", ">"),
    "value": ("value", ">"),
    "bounds": ("allowed", ""),
    "position": ("it is", ""),
}
_BOOK_SOURCES = {
    "database": "in force, from the database ({})",
    "configuration": "from the configuration alone, not from a database",
    "positions": "from --positions",
}


def print_report(document: dict[str, Any]) -> None:
    print(*map(output.printable, _headline(document)), sep="\n", end="\n\n")
    _print_limits(document["portfolio"], document["before"])
    holdings = [
        row | {"quantity": None} if row["type"] == "cash" else row
        for row in sorted(document["holdings"], key=lambda row: -abs(row["contribution"] or 0))
    ]
    print_used_columns(holdings, _HOLDINGS)
    print_risk(document)
    for line in _advice(document):
        print(output.printable(line))


def _headline(document: dict[str, Any]) -> Iterator[str]:
    book = document["portfolio"]
    before = document["before"]
    warnings = document.get("warnings", ())
    if before:
        trades = ", ".join(f"{_size(size)} {name}" for name, size in document["trades"].items())
        yield f"Before the trades, {_beta_in_words(before)}. After {trades}:"
    if is_sleeve(book):
        yield limits.describe_sleeve(book)
    elif book["beta"] is None:
        yield f"The beta of {book['name']} is unknown: {book['reason']}."
        if book["dollar_beta"] is not None:
            yield f"Its dollar beta is {book['dollar_beta']:z,.0f}."
    else:
        yield from _figures(document)
    if book["gross"] is not None:
        yield f"gross exposure {book['gross']:.3f}, net exposure {book['net']:z.3f}"
    yield from (f"WARNING: {each}." for each in warnings)
    yield from _which_book(document)
    if document["prices_note"]:
        yield f"Note: {document['prices_note']}."
    beside_the_risk = document["risk"]["notes"]
    shown_elsewhere = (*beside_the_risk, *warnings)
    yield from (f"Note: {note}." for note in book["notes"] if note not in shown_elsewhere)


def _size(size: float | str) -> str:
    """A share of the NAV is text already."""
    if isinstance(size, str):
        return f"{size} of NAV in"
    return f"{size:+,.8f}".rstrip("0").rstrip(".")


def _beta_in_words(book: dict[str, Any]) -> str:
    if book["beta"] is not None:
        return f"the beta is {book['beta']:.3f}"
    if book["dollar_beta"] is not None:
        return f"the dollar beta is {book['dollar_beta']:z,.0f}"
    return "the beta is unknown"


def _figures(document: dict[str, Any]) -> Iterator[str]:
    book = document["portfolio"]
    yield (
        f"{book['name']}: beta {book['beta']:.3f} ± {book['standard_error']:.3f} against "
        f"{book['benchmark']} ({book['estimator']}, "
        f"up to {document['window']} bars of {document['interval']}, "
        f"with prices of {document['prices_as_of'][:10]})"
    )
    figures = {
        "up beta {:.3f}": book["up"],
        "down beta {:.3f}": book["down"],
        "NAV {:,.0f}": book["nav"],
        "dollar beta {:,.0f}": book["dollar_beta"],
        "coverage {:.0%}": book["coverage"],
    }
    yield ", ".join(text.format(value) for text, value in figures.items() if value is not None)


def _print_limits(book: dict[str, Any], before: dict[str, Any] | None) -> None:
    """A report is of one moment, so it says where each value lies and not whether a limit fires."""
    if all(each["name"] == DRIFT and not each["override"] for each in book["limits"]):
        return  # The advice already gives the band.
    earlier = {each["name"]: each["value"] for each in before["limits"]} if before else {}
    rows = [
        limit
        | {
            "before": limits.format_value(limit, earlier.get(limit["name"])),
            "value": limits.format_value(limit, limit["value"]),
            "bounds": limits.describe_bounds(limit),
            "position": _position(limit),
        }
        for limit in book["limits"]
    ]
    output.print_table(rows, {key: _LIMITS[key] for key in _LIMITS if before or key != "before"})
    for limit in book["limits"]:
        start = f"The limit {limit['name']} is"
        if limit["reason"]:
            print(output.printable(f"{start} unknown: {limit['reason']}."), end="\n\n")
        if override := limit["override"]:
            print(output.printable(f"{start} {limits.describe_override(override)}."), end="\n\n")


def _position(limit: dict[str, Any]) -> str:
    if limit["value"] is None:
        return "unknown"
    return "OUTSIDE" if limits.is_outside(limit) else "inside"


def _which_book(document: dict[str, Any]) -> Iterator[str]:
    """Trades that are only tried are not among the fills."""
    origin = (document["before"] or document["portfolio"])["book"]
    if origin is None:
        return
    words = "a published statement" if origin["source"] == "broker" else "the configured statement"
    if document["book_from"] == "positions":
        words = "the statement"
    if origin["is_dated"]:
        words += f" of {_moment(origin['as_of'])}"
    elif origin["as_of"]:
        words += f" with no date, taken as of {_moment(origin['as_of'])}"
    if origin["fills"]:
        words += f", and {origin['fills']:,} fill(s) up to {_moment(origin['last_fill'])}"
    source = _BOOK_SOURCES[document["book_from"]].format(document["identity"])
    yield f"Book {source}: {words}."


def _moment(time: str) -> str:
    return f"{time[:10]} {time[11:19]} UTC"


def _advice(document: dict[str, Any]) -> Iterator[str]:
    book = document["portfolio"]
    band = document["band"]
    if book["beta"] is None:
        return
    if advice := limits.describe_fix(book):
        yield f"After the trades: {advice}" if document["before"] else advice
    else:
        yield "It has no target. For the trades that reach one, give --target BETA."
    yield from filter(None, map(describe_limit_fix, book["limits"]))
    history = document["history"]
    if len(history) < 2:  # No earlier bar has a full window.
        return
    betas = [row["beta"] for row in history]
    span = f"from {min(betas):.2f} to {max(betas):.2f}"
    yield f"At today's weights, the beta has been {span} since {history[0]['as_of'][:10]}."
    if band:
        yield (
            f"A band of {band['target']:g} ± {band['tolerance']:g} would have alerted "
            f"{band['alerts']} time(s), and was left in {band['share_outside']:.0%} of the bars."
        )
