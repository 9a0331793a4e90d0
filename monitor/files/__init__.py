"""Readers of users' files: prices, positions, fills and corporate actions.

`tables/` turns a file of any format into a table of text, as the user's reading options say. It
also recognises column titles, and reads the numbers and dates in the cells.

`prices/`, `positions/`, `fills/` and `actions.py` each give such a table its meaning. `paths.py`
finds the files that a user names, and the symbols in their names. `line_ends.py` tells whether a
file is half written.

A reader does not guess at what a file leaves ambiguous. It raises an error that names the place in
the file and the option that settles the question.
"""

from monitor.files.actions import read_actions
from monitor.files.positions.accounts.folder import accounts_version, read_accounts
from monitor.files.positions.accounts.readings import AccountReading, Accounts
from monitor.files.positions.entries import LeftOut
from monitor.files.positions.reader import PositionsFile, read_positions, read_positions_file
from monitor.files.positions.roles import COLUMN_ROLES
from monitor.files.prices.factors import Factors, read_factors
from monitor.files.prices.merging import merge, times_of
from monitor.files.prices.price_file import PriceFile
from monitor.files.prices.reader import read_prices
from monitor.files.tables.options import ReadOptions

__all__ = [
    "COLUMN_ROLES",
    "AccountReading",
    "Accounts",
    "Factors",
    "LeftOut",
    "PositionsFile",
    "PriceFile",
    "ReadOptions",
    "accounts_version",
    "merge",
    "read_accounts",
    "read_actions",
    "read_factors",
    "read_positions",
    "read_positions_file",
    "read_prices",
    "times_of",
]
