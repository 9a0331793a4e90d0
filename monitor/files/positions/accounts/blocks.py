"""Groups holdings by the lines of text above them, to see which of those lines name accounts."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from monitor.files.positions.accounts.ids import may_be_name
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.vocabulary import CURRENCY, currency_of_cell, has_word, without_words

_MOST_WORDS_IN_NAME = 12


@dataclass
class Block:
    """Some lines of text, and the holdings from there to the next such line."""

    texts: list[ExportLine] = field(default_factory=list)
    holdings: list[ExportLine] = field(default_factory=list)

    @property
    def names(self) -> list[ExportLine]:
        """The lines of text that may name a client."""
        return [line for line in self.texts if _may_name_client(line)]

    @property
    def has_cash(self) -> bool:
        return any(line.is_cash for line in self.holdings)

    @property
    def has_securities(self) -> bool:
        return not all(line.is_cash for line in self.holdings)


def blocks_of(lines: Iterable[ExportLine]) -> list[Block]:
    blocks = [Block()]
    for line in lines:
        if line.kind is Kind.HOLDING:
            blocks[-1].holdings.append(line)
        elif line.kind is Kind.TEXT:
            if blocks[-1].holdings:
                blocks.append(Block())
            blocks[-1].texts.append(line)
    return [block for block in blocks if block.holdings]


def _may_name_client(line: ExportLine) -> bool:
    """Text that stands only in the column of descriptions continues the holding above."""
    text = line.text
    section = line.section
    is_description = text == section.text(line.row, "description") and not line.row.cell(0)
    if is_description or len(text.split()) > _MOST_WORDS_IN_NAME:
        return False
    if has_word(text, "all_accounts"):
        return True
    rest = " ".join(word for word in text.split() if not CURRENCY.fullmatch(word.strip("():")))
    return may_be_name(without_words(rest, "some_currency")) and not currency_of_cell(text)
