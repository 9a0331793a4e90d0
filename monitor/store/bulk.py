"""Handing many rows of betas to a database as arrays, with no Python object for each number.

Making and binding those objects would take longer than the database needs for the rows, and would
hold the GIL all the while.
"""

from dataclasses import dataclass

SqlStatement = tuple[str, tuple[object, ...]]  # The SQL and its parameters.


@dataclass(frozen=True)
class Packed:
    """The statements that insert some betas. On SQLite, they read the rows from `image`."""

    statements: list[SqlStatement]
    image: bytes | None = None
