"""Fits text and tables on one screen, and says how much it leaves out."""

import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from monitor.cli.views.output import STATE_STYLES, UNLIMITED_WIDTH, JsonObject, align, printable

if TYPE_CHECKING:
    from rich.text import Text


@dataclass(frozen=True)
class ScreenPart:
    """A part of a screen, with its most important lines first."""

    lines: Sequence["Text"]
    noun: str = ""  # What the lines are. A part without a noun is never cut.
    heading: Sequence["Text"] = ()
    least: int = 3  # It gets this many lines before any part gets more than its own least.

    def first(self, count: int) -> list["Text"]:
        """The heading, the first lines, and a note of how many are left out."""
        from rich.text import Text

        shown = [*self.heading, *self.lines[:count]] if count else []
        if rest := len(self.lines) - count:
            shown.append(Text(f"({self.noun}: {rest:,} not shown; use a filter or --all)", "dim"))
        return shown


class Screen:
    """Lays text out for the terminal's present size. A pipe is 80 wide, and gets every line."""

    def __init__(self, unlimited: bool = False) -> None:
        self._width, height = shutil.get_terminal_size()
        if unlimited:
            self._width = UNLIMITED_WIDTH
        if unlimited or not (sys.stdout.isatty() or "LINES" in os.environ):
            height = 10**9
        self._height = height - 1  # The shell's prompt needs a line.

    def wrap(self, paragraphs: Iterable[str], style: str = "") -> list["Text"]:
        from textwrap import wrap

        from rich.text import Text

        texts = map(printable, paragraphs)
        wrapped = (
            wrap(each, self._width, subsequent_indent="  ", break_on_hyphens=False)
            for each in texts
        )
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

        head, *body = ("  ".join(line).rstrip() for line in align(rows, columns, self._width))
        styles = (STATE_STYLES.get(row.get("state", ""), "") for row in rows)
        headings = [Text(), *self.wrap([title]), Text(head, "bold")]
        return ScreenPart(list(map(Text, body, styles)), noun, headings, least)

    def fit(self, parts: Sequence[ScreenPart]) -> "Text":
        """Join the parts, cut to the screen's height. Earlier ones get the spare lines."""
        from rich.text import Text

        shown = [part.first(0 if part.noun else len(part.lines)) for part in parts]
        for is_first_round in (True, False):
            for index, part in enumerate(parts):
                room = self._height - sum(map(len, shown)) + len(shown[index])
                count = min(len(part.lines), part.least if is_first_round else room)
                while count > 0 and len(part.first(count)) > room:
                    count -= 1
                if part.noun and count > 0:
                    shown[index] = part.first(count)
        return Text("\n").join(line for lines in shown for line in lines)
