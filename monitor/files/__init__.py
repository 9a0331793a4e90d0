"""Readers of users' files: prices, positions and corporate actions.

`tables/` turns a file of any format into a table of text, recognises column titles, and reads the
numbers and dates in the cells. `prices/`, `positions/` and `actions.py` each give such a table
its meaning. They share `options.py`, the user's reading options, and `sources.py`, which finds
files and the symbols in their names.

A reader does not guess at what a file leaves ambiguous. It raises an error that names the place in
the file and the option that settles the question.
"""

from monitor.files.actions import read_actions
from monitor.files.factors import read_factors
from monitor.files.options import ReadOptions
from monitor.files.positions.columns import COLUMN_ROLES
from monitor.files.positions.entries import LeftOut
from monitor.files.positions.reader import Statement, read_positions, read_statement
from monitor.files.prices.merging import merge, times_of
from monitor.files.prices.reader import PriceFile, read_prices

__all__ = [
    "COLUMN_ROLES",
    "LeftOut",
    "PriceFile",
    "ReadOptions",
    "Statement",
    "merge",
    "read_actions",
    "read_factors",
    "read_positions",
    "read_prices",
    "read_statement",
    "times_of",
]
