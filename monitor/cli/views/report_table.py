"""The table of `report --all`, as text or as CSV."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from monitor.analysis.report.steps import TableEntry
from monitor.cli.views import output
from monitor.common.overview import OverviewRow, headline

_COLUMNS = {
    "name": ("portfolio", ""),
    "state": ("state", ""),
    "beta": ("beta", "z.2f"),
    "target": ("target", "z.2f"),
    "nav": ("NAV", "z,.0f"),
    "currency": ("", ""),
}
_INDENT = "    "


def print_overview(entries: Sequence[TableEntry]) -> None:
    """Below each row stand its limits, its fix and its notes. Only a terminal wraps them."""
    rows = [each.full_row for each in entries]
    figures = [vars(row) | {"currency": (row.nav and row.currency) or ""} for row in rows]
    head, *body = output.align(figures, _COLUMNS, output.UNLIMITED_WIDTH)
    heading = "  ".join(head).rstrip()
    lines = _wrapped(f"{headline(rows)}.", indent="")
    for note in price_notes(entries):
        lines += _wrapped(f"Note: {note}.", indent="")
    lines += ["", heading, "-" * len(heading)]
    for row, cells in zip(rows, body, strict=True):
        lines.append("  ".join(cells).rstrip())
        for detail in _details(row):
            lines += _wrapped(detail, _INDENT)
    if all(row.target is None for row in rows):
        lines += [
            "",
            "None has a target. For the trades that reach one, give --target BETA.",
        ]
    print(*lines, sep="\n")


def print_overview_csv(entries: Sequence[TableEntry]) -> None:
    output.print_csv([_record(each) for each in entries])


def price_notes(entries: Sequence[TableEntry]) -> list[str]:
    return sorted({each.brief["prices_note"] for each in entries} - {None})


def _details(row: OverviewRow) -> Iterator[str]:
    for limit in row.limits_out:
        yield f"Limit {limit.describe()}"
    if row.reason:
        yield f"Unknown: {row.reason}"
    if row.advice:
        yield row.advice
    for note in row.notes:
        yield f"Note: {note}"


def _wrapped(text: str, indent: str) -> list[str]:
    text = output.printable(text)
    if not sys.stdout.isatty():
        return [indent + text]
    return textwrap.wrap(
        text,
        shutil.get_terminal_size().columns,
        initial_indent=indent,
        subsequent_indent=2 * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _record(entry: TableEntry) -> dict[str, Any]:
    row = entry.full_row
    book = entry.brief["portfolio"]["book"]
    return {
        "name": row.name,
        "state": row.state,
        "severity": row.severity,
        "beta": row.beta,
        "target": row.target,
        "nav": row.nav,
        "currency": row.currency,
        "breached": "; ".join(limit.describe() for limit in row.limits_out),
        "fix": row.advice,
        "reason": row.reason,
        "notes": "; ".join(row.notes),
        "prices_as_of": row.prices_as_of,
        "book_as_of": book["as_of"] if book else None,
    }
