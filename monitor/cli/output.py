"""Results as tables, CSV or JSON. Users' text stays text in each."""

import csv
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

if TYPE_CHECKING:
    from rich.table import Table

Row = Mapping[str, Any]

# Each table's fields, with their headings and number formats.
BETAS = {
    "symbol": ("symbol", ""),
    "observations": ("obs", "d"),
    "rolling": ("beta", ".3f"),
    "standard_error": ("error", ".3f"),
    "up": ("up", ".3f"),
    "down": ("down", ".3f"),
    "adjusted": ("adjusted", ".3f"),
    "forecast": ("forecast", ".3f"),
    "r_squared": ("R²", ".2f"),
    "reading": ("reading", ""),
}
PORTFOLIOS = {
    "name": ("portfolio", ""),
    "state": ("state", ""),
    "beta": ("beta", ".3f"),
    "standard_error": ("error", ".3f"),
    "target": ("target", ".2f"),
    "drift": ("drift", "+.3f"),
    "coverage": ("coverage", ".0%"),
    "nav": ("NAV", ",.0f"),
    "hedge_notional": ("hedge", "+,.0f"),
}
ALERTS = {
    "at": ("at", ""),
    "portfolio": ("portfolio", ""),
    "state": ("alert", ""),
    "beta": ("beta", ".3f"),
    "hedge_notional": ("hedge", "+,.0f"),
}
_STYLES = {"ok": "green", "resolved": "green", "pending": "yellow", "firing": "bold red"}


def print_json(document: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(document)).decode())


def print_csv(rows: Sequence[Row]) -> None:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows(row.keys() for row in rows[:1])
    for row in msgspec.to_builtins(rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row.values()
        )


def table(rows: Sequence[Row], columns: Mapping[str, tuple[str, str]], title: str = "") -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    result.pad_edge, result.collapse_padding = False, True
    for heading, form in columns.values():
        result.add_column(heading, justify="right" if form else "left", no_wrap=True)
    for row in rows:
        result.add_row(
            *(
                Text("-" if row[key] is None else format(row[key], form), _STYLES.get(row[key], ""))
                for key, (_, form) in columns.items()
            )
        )
    return result


def print_table(
    rows: Sequence[Row], columns: Mapping[str, tuple[str, str]], title: str = ""
) -> None:
    from rich.console import Console

    Console(width=1000).print(table(rows, columns, title), "")  # a number cut short would mislead


def print_results(
    betas: Sequence[Row], portfolios: Sequence[Row] = (), alerts: Sequence[Row] = ()
) -> None:
    """The rows of the three JSON routes, for a person."""
    if portfolios:
        print_table(portfolios, PORTFOLIOS)
        for portfolio in portfolios:
            if portfolio["reason"]:
                print(f"The beta of {portfolio['name']} is unknown: {portfolio['reason']}.\n")
    if alerts:
        print_table(alerts, ALERTS)
    for model, benchmark in dict.fromkeys((row["model"], row["benchmark"]) for row in betas):
        rows = [row for row in betas if row["model"] == model]
        latest = max((row["as_of"] for row in rows if row["as_of"]), default="the start")
        print_table(rows, BETAS, f"{model}: against {benchmark}, as of {latest}")
