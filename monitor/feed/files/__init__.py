"""Readers of users' files: prices, positions and corporate actions.

Every format first becomes a table of text (formats, table). The header then says what each
column is (names, layout), and cells become values (numbers, stamps, times). What a file leaves
open is never guessed: the error names the place and the option that settles it.
"""

from monitor.feed.files.actions import read_actions
from monitor.feed.files.merging import merge
from monitor.feed.files.options import ReadOptions
from monitor.feed.files.positions import read_positions
from monitor.feed.files.prices import PriceFile, read_prices

__all__ = ["PriceFile", "ReadOptions", "merge", "read_actions", "read_positions", "read_prices"]
