"""Prints results as tables, CSV or JSON.

Text that came from a user, such as a symbol, is never interpreted as markup or as a formula.
"""

import csv
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import msgspec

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
_WIDE = 10**4  # Every table fits in this many characters.
_STATE_STYLES = {"ok": "green", "resolved": "green", "pending": "yellow", "firing": "bold red"}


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
    width: int = _WIDE,
) -> "Segments":
    """Lay out a table of the rows. `columns` maps each field to its heading and number format.

    Rich's own tables take a millisecond for each row, which is longer than computing it.
    """
    from rich.segment import Segment, Segments
    from rich.style import Style as RichStyle

    head, *body = _align(rows, columns, width)
    heading = "  ".join(head)
    rule = "─" if "utf" in (sys.stdout.encoding or "utf").lower() else "-"
    parts = [Segment(f"{title}\n")] if title else []
    parts += [Segment(heading, RichStyle(bold=True)), Segment(f"\n{rule * len(heading)}\n")]
    for row, cells in zip(rows, body, strict=True):
        line = "  ".join(cells) + "\n"
        if "state" in columns and (style := _STATE_STYLES.get(row["state"])):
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


def print_results(
    betas: Sequence[JsonObject],
    portfolios: Sequence[JsonObject] = (),
    alerts: Sequence[JsonObject] = (),
) -> None:
    """Print the rows of the API's betas, portfolios and alerts routes as readable tables."""
    if portfolios:
        print_table(portfolios, PORTFOLIOS)
        for portfolio in portfolios:
            if portfolio["reason"]:
                print(f"The beta of {portfolio['name']} is unknown: {portfolio['reason']}.\n")
            if notes := portfolio.get("notes"):
                print(f"In {portfolio['name']}: {'; '.join(notes)}.\n")
    if alerts:
        print_table(alerts, ALERTS)
    for _, title, rows in betas_by_model(betas):
        print_table(rows, BETAS, title)


def betas_by_model(betas: Sequence[JsonObject]) -> Iterator[tuple[str, str, list[JsonObject]]]:
    """Yield each model's name, the title of its table, and its rows."""
    for model, benchmark in dict.fromkeys((row["model"], row["benchmark"]) for row in betas):
        rows = [row for row in betas if row["model"] == model]
        latest = max((row["as_of"] for row in rows if row["as_of"]), default="the start")
        yield model, f"{model}: against {benchmark}, as of {latest}", rows


def _align(
    rows: Sequence[JsonObject], columns: Mapping[str, tuple[str, str]], width: int
) -> Iterator[tuple[str, ...]]:
    """Yield the headings and then each row's cells, padded to be joined with two spaces.

    Columns that do not fit the width are dropped from the right, so that no number is cut short.
    """
    from rich.cells import cell_len

    padded, widths = [], []
    for key, (heading, number_format) in columns.items():
        values = (row[key] for row in rows)
        cells = [
            heading,
            *("-" if each is None else format(each, number_format) for each in values),
        ]
        lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
        widths.append(widest := max(lengths))
        gaps = zip(cells, (" " * (widest - length) for length in lengths), strict=True)
        padded.append([gap + cell if number_format else cell + gap for cell, gap in gaps])
    fitting = sum(end <= width + 2 for end in accumulate(each + 2 for each in widths))
    return zip(*padded[: max(fitting, 2)], strict=True)


def print_text(text: "Text") -> None:
    from rich.console import Console

    Console().print(text, soft_wrap=True)


@dataclass(frozen=True)
class ScreenPart:
    """A part of a screen, with its most important lines first."""

    lines: Sequence["Text"]
    noun: str = ""  # What the lines are. A section without a noun is never cut.
    heading: Sequence["Text"] = ()
    least: int = 3  # It gets this many lines before any section gets more than its own least.

    def first(self, count: int) -> list["Text"]:
        """The heading, the first lines, and a note of how many are left out."""
        from rich.text import Text

        shown = [*self.heading, *self.lines[:count]] if count else []
        if rest := len(self.lines) - count:
            shown.append(Text(f"({self.noun}: {rest:,} not shown; use a filter or --all)", "dim"))
        return shown


class Screen:
    """Lays text out for the terminal's present size, which is 80 by 24 if there is none."""

    def __init__(self, unlimited: bool = False) -> None:
        self._width, height = (_WIDE, 10**9) if unlimited else shutil.get_terminal_size()
        self._height = height - 1  # The shell's prompt needs a line.

    def wrap(self, paragraphs: Iterable[str], style: str = "") -> list["Text"]:
        from textwrap import wrap

        from rich.text import Text

        wrapped = (wrap(each, self._width, subsequent_indent="  ") for each in paragraphs)
        return [Text(line, style) for lines in wrapped for line in lines]

    def table(
        self,
        rows: Sequence[JsonObject],
        columns: Mapping[str, tuple[str, str]],
        noun: str,
        title: str = "",
        least: int = ScreenPart.least,
    ) -> ScreenPart:
        """A table with a line for each row. Columns that do not fit are dropped from the right."""
        from rich.text import Text

        head, *body = ("  ".join(line).rstrip() for line in _align(rows, columns, self._width))
        styles = (_STATE_STYLES.get(row.get("state", ""), "") for row in rows)
        headings = [Text(), *self.wrap([title]), Text(head, "bold")]
        return ScreenPart(list(map(Text, body, styles)), noun, headings, least)

    def fit(self, sections: Sequence[ScreenPart]) -> "Text":
        """Join the sections, cut to the screen's height. Earlier ones get the spare lines."""
        from rich.text import Text

        shown = [each.first(0 if each.noun else len(each.lines)) for each in sections]
        for is_first_round in (True, False):
            for index, each in enumerate(sections):
                room = self._height - sum(map(len, shown)) + len(shown[index])
                count = min(len(each.lines), each.least if is_first_round else room)
                while count > 0 and len(each.first(count)) > room:
                    count -= 1
                if each.noun and count > 0:
                    shown[index] = each.first(count)
        return Text("\n").join(line for lines in shown for line in lines)
