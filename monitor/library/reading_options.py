"""The keyword arguments that `compute`, `report` and `replay` all take."""

from typing import Literal, TypedDict


class ReadingOptions(TypedDict, total=False):
    """The options that settle what a table leaves ambiguous."""

    timezone: str
    date_order: Literal["dmy", "mdy"]
    decimal: Literal[".", ","]
    encoding: str
    column: str
