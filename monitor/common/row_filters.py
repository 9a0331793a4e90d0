"""How the API tells the database's reader which stored rows it wants."""

from collections.abc import Mapping

# The value that each named column must have. A list stands for any of its values.
RowFilters = Mapping[str, str | list[str]]
