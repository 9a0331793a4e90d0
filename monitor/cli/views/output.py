"""Prints results as tables, CSV or JSON.

A user's text, such as a symbol, is never taken for markup, a formula or an escape code.
"""

import csv
import sys
from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import msgspec

from monitor.cli.views import limits
from monitor.common.fix_wording import has_own_hedge, trades_in_brief
from monitor.common.overview import is_sleeve
from monitor.core.base.limits import DRIFT

if TYPE_CHECKING:
    from rich.segment import Segments
    from rich.text import Text

JsonObject = Mapping[str, Any]


class Style(StrEnum):
    """The values of --format for a command that has no CSV."""

    table = "table"
    json = "json"


# Each of these maps a table's fields to their headings and number formats. Text has no format.
BETAS = {
    "symbol": ("symbol", ""),
    "observations": ("obs", "d"),
    "rolling": ("beta", ".3f"),
    "standard_error": ("error", ".3f"),
    "up": ("up", ".3f"),
    "down": ("down", ".3f"),
    "adjusted": ("adjusted", ".3f"),
    "forecast": ("forecast", ".3f"),
    "dimson": ("dimson", ".3f"),
    "r_squared": ("R²", ".2f"),
    "reading": ("reading", ""),
}
PORTFOLIOS = {
    "name": ("portfolio", ""),
    "state": ("state", ""),
    "beta": ("beta", ".3f"),
    "standard_error": ("error", ".3f"),
    "target": ("target", ".2f"),
    "drift": ("drift", "+z.3f"),
    "coverage": ("coverage", ".0%"),
    "nav": ("NAV", ",.0f"),
    "hedge_notional": ("hedge", "+z,.0f"),
}
ALERTS = {
    "at": ("at", ""),
    "portfolio": ("portfolio", ""),
    "state": ("alert", ""),
    "beta": ("beta", ".3f"),
    "hedge_notional": ("hedge", "+z,.0f"),
}
UNLIMITED_WIDTH = 10**4  # Every table fits in this many characters.
STATE_STYLES = {"ok": "green", "resolved": "green", "pending": "yellow", "firing": "bold red"}


def printable(text: str) -> str:
    """Text on one line, with any character that could control a terminal written as an escape."""
    if text.isprintable():
        return text
    spaced = (" " if each.isspace() else each for each in text)
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in spaced)


def print_json(document: object) -> None:
    print(msgspec.json.format(msgspec.json.encode(document)).decode())


def print_csv(rows: Sequence[JsonObject]) -> None:
    """Print rows as CSV, below a header of their keys.

    Text that starts like a formula gets an apostrophe before it, or a spreadsheet would run it.
    """
    writer = csv.writer(sys.stdout, lineterminator="\n")
    if rows:
        writer.writerow(rows[0].keys())
    formula_starts = tuple("=+-@\t\r")
    for row in msgspec.to_builtins(rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(formula_starts) else cell
            for cell in row.values()
        )


def table(
    rows: Sequence[JsonObject],
    columns: Mapping[str, tuple[str, str]],
    title: str = "",
    width: int = UNLIMITED_WIDTH,
) -> "Segments":
    """Lay out a table of the rows. `columns` maps each field to its heading and number format.

    Rich's own tables take a millisecond for each row, which is longer than computing it.
    """
    from rich.segment import Segment, Segments
    from rich.style import Style as RichStyle

    head, *body = align(rows, columns, width)
    heading = "  ".join(head)
    rule = "─" if "utf" in (sys.stdout.encoding or "utf").lower() else "-"
    parts = [Segment(f"{title}\n")] if title else []
    parts += [Segment(heading, RichStyle(bold=True)), Segment(f"\n{rule * len(heading)}\n")]
    for row, cells in zip(rows, body, strict=True):
        line = "  ".join(cells) + "\n"
        style = STATE_STYLES.get(row["state"]) if "state" in columns else None
        if style:
            start = sum(len(cell) + 2 for cell in cells[: list(columns).index("state")])
            end = start + len(row["state"])
            parts += [Segment(line[:start]), Segment(line[start:end], RichStyle.parse(style))]
            line = line[end:]
        parts.append(Segment(line))
    return Segments(parts)


def print_table(
    rows: Sequence[JsonObject], columns: Mapping[str, tuple[str, str]], title: str = ""
) -> None:
    from rich.console import Console

    Console().print(table(rows, columns, title), "", crop=False)


def portfolio_table(
    portfolios: Sequence[JsonObject],
) -> tuple[list[JsonObject], dict[str, tuple[str, str]]]:
    """The rows and the columns. A row's state is that of the portfolio's worst limit."""
    rows: list[JsonObject] = [
        {
            **each,
            "state": limits.worst_state(each),
            "hedge_notional": None if has_own_hedge(each) else each["hedge_notional"],
            "fix": trades_in_brief(each) if limits.is_off_target(each) else "",
        }
        for each in portfolios
    ]
    columns = dict(PORTFOLIOS)
    if all(each["target"] is None for each in portfolios):
        del columns["target"], columns["drift"]
    if all(each["target"] is None or has_own_hedge(each) for each in portfolios):
        del columns["hedge_notional"]
    if any(row["fix"] for row in rows):
        columns["fix"] = ("fix", "")
    return rows, columns


def without_unadvised_hedges(
    rows: Sequence[JsonObject], portfolios: Sequence[JsonObject], key: str
) -> list[JsonObject]:
    """Past rows, with the benchmark's hedge only where it is advice. `key` holds their names."""
    plain = {each["name"] for each in portfolios if not has_own_hedge(each)}
    return [row if row[key] in plain else {**row, "hedge_notional": None} for row in rows]


def print_results(
    betas: Sequence[JsonObject],
    portfolios: Sequence[JsonObject] = (),
    alerts: Sequence[JsonObject] = (),
) -> None:
    """Print the rows of the API's betas, portfolios and alerts routes as readable tables."""
    if portfolios:
        print_table(*portfolio_table(portfolios))
        for advice in limits.describe_fixes(portfolios):
            print(printable(advice), end="\n\n")
        for portfolio in portfolios:
            for limit in limits.limits_of(portfolio):
                if limit["name"] != DRIFT and limits.needs_attention(limit):
                    print(printable(limits.describe_limit(portfolio["name"], limit)), end="\n\n")
            if is_sleeve(portfolio):
                print(f"{limits.describe_sleeve(portfolio)}\n")
            elif portfolio["reason"]:
                print(f"The beta of {portfolio['name']} is unknown: {portfolio['reason']}.\n")
            if notes := portfolio.get("notes"):
                print(f"In {portfolio['name']}: {'; '.join(notes)}.\n")
    if alerts:
        print_table(without_unadvised_hedges(alerts, portfolios, "portfolio"), ALERTS)
    for _, title, rows in betas_by_model(betas):
        print_table(rows, BETAS, title)


def betas_by_model(betas: Sequence[JsonObject]) -> Iterator[tuple[str, str, list[JsonObject]]]:
    """Yield each model's name, the title of its table, and its rows."""
    for model, benchmark in dict.fromkeys((row["model"], row["benchmark"]) for row in betas):
        rows = [row for row in betas if row["model"] == model]
        latest = max((row["as_of"] for row in rows if row["as_of"]), default="the start")
        yield model, f"{model}: against {benchmark}, as of {latest}", rows


def align(
    rows: Sequence[JsonObject], columns: Mapping[str, tuple[str, str]], width: int
) -> Iterator[tuple[str, ...]]:
    """Yield the headings and then each row's cells, padded to be joined with two spaces.

    Columns that do not fit the width are dropped from the right, so that no number is cut short.
    """
    from rich.cells import cell_len

    padded = []
    widths = []
    for key, (heading, number_format) in columns.items():
        values = (row[key] for row in rows)
        cells = [heading]
        cells += ["-" if value is None else format(value, number_format) for value in values]
        if not number_format:
            cells = list(map(printable, cells))
        lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
        widest = max(lengths)
        widths.append(widest)
        gaps = [" " * (widest - length) for length in lengths]
        if number_format:
            padded.append([gap + cell for cell, gap in zip(cells, gaps, strict=True)])
        else:
            padded.append([cell + gap for cell, gap in zip(cells, gaps, strict=True)])
    column_ends = accumulate(each + 2 for each in widths)
    fitting = len([end for end in column_ends if end <= width + 2])
    return zip(*padded[: max(fitting, 2)], strict=True)


def print_text(text: "Text") -> None:
    from rich.console import Console

    Console().print(text, soft_wrap=True)
