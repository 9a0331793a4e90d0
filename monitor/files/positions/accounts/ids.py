"""Reads the number or the name of an account, in a cell or in a heading. An id is always text."""

import re
from typing import NamedTuple

from monitor.files.positions.dates import is_date, looks_like_date
from monitor.files.positions.vocabulary import has_word, is_made_of, without_words

_MASKED = r"(?:\.{2,}|\u2026|[Xx*\u2022]{2,}[Xx*\u2022-]*|\*(?=\d{3}))\d[\dA-Z-]*"
_UNMASKED = r"(?=(?:[A-Z-]*\d){5})[\dA-Z]+(?:-[\dA-Z]+)*"  # It has at least five digits.
_NUMBER = re.compile(rf"(?:{_MASKED}|(?<![\w.,$€£/-]){_UNMASKED})(?![\w/%]|[.,]\d)")
_ROUNDED = re.compile(r"\d(\.\d+)?E\+\d\d", re.IGNORECASE)
_INTRODUCTION = re.compile(
    r"((positions|holdings) (for|of|in) account:? |(account|acct\.?|konto|depot)"
    r" ?(number|name|no\.?|id|nummer)?( ?[:#]+ ?| (?=\S*\d)))(?P<rest>.+)",
    re.IGNORECASE,
)
_LONGEST_HEADING = 120
_SHORTEST_HIDDEN = 3  # A shorter id cannot be told from the other words of a message.


class Label(NamedTuple):
    """How a row names an account."""

    id: str
    name: str = ""


def id_in_cell(cell: str) -> str:
    """Return a cell without what spreadsheets add to a number, as in ="007", '007 and 7.0."""
    if not cell.strip("-\u2013\u2014"):
        return ""
    return re.sub(r"""^="(.*)"$|^'(.+)$|^(\d+)\.0$""", r"\1\2\3", cell)


def is_account_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None and not is_date(text)


def is_unique(account: str) -> bool:
    """Whether an id is a whole number. Two clients may share a name, or a number's last digits."""
    return is_account_number(account) and not re.search(_MASKED, account)


def may_repeat(account: str) -> bool:
    """Whether an id is a name or a masked number."""
    return bool(re.search(_MASKED, account)) or not any(map(str.isdigit, account))


def is_only_a_kind(account: str) -> bool:
    """Whether an id is like "Roth IRA", and so says nothing of whose account it is."""
    return is_made_of(account, "kind_of_account", "about_kind_of_account")


def is_rounded(account: str) -> bool:
    return _ROUNDED.fullmatch(account) is not None


def spelling_key(account: str) -> str:
    """What two ids have in common if they differ only in case, spacing or leading zeros."""
    return "".join(account.split()).casefold().lstrip("0")


def number_and_name(text: str) -> Label:
    """Split a text such as "Roth IRA ...456". With no number in it, all of it is the id."""
    numbers = [match for match in _NUMBER.finditer(text) if not is_date(match[0])]
    if not numbers:
        return Label(text)
    number = numbers[0]
    name = f"{text[: number.start()]} {text[number.end() :]}"
    name = re.sub(r"(?i)\bcont(inued|'d)?\b\.?", "", name)
    return Label(number[0].lstrip(".\u2026"), " ".join(name.split()).strip(" ,:-()"))


def label_in_heading(text: str) -> Label | None:
    """Return the account of a line that introduces one, or has a number or name like one's."""
    text = re.split(r",? as of ", text, flags=re.IGNORECASE)[0]
    if len(text) > _LONGEST_HEADING or has_word(text, "all_accounts", "no_account_heading"):
        return None
    if introduction := _INTRODUCTION.fullmatch(text):
        return number_and_name(introduction["rest"].strip(" ,"))
    label = number_and_name(text)
    if label.id != text or is_account_number(text):
        return None if looks_like_date(label.id) else label
    is_name = has_word(text, "kind_of_account") and may_be_name(text) and len(text.split()) <= 6
    return Label(re.sub("(?i)^account (name )?", "", text)) if is_name else None


def is_sure_heading(text: str) -> bool:
    """Whether a heading's number cannot be a postcode, a telephone's or a security's."""
    return bool(re.search(_MASKED, text) or _INTRODUCTION.fullmatch(text))


def may_be_name(text: str) -> bool:
    """Whether a heading is other than a class of holdings, a side or a note."""
    if len(text) > _LONGEST_HEADING or has_word(text, "all_accounts"):
        return False
    return bool(without_words(text, "holdings", "short", "long", "filler", "no_account_name"))


def without_labels(text: str, labels: set[str]) -> str:
    """Take accounts' numbers and names out of a message."""
    for label in sorted(labels, key=len, reverse=True):
        if len(label) >= _SHORTEST_HIDDEN and label in text:
            text = re.sub(rf"(?<!\w){re.escape(label)}(?!\w)", "...", text)
    return text


def without_numbers(text: str) -> str:
    """Take all that may be an account's number out of a message that quotes an unknown file."""
    return _NUMBER.sub(lambda match: match[0] if is_date(match[0]) else "...", text)
