"""The conditions that make a US stock trade no last price, in each vendor's codes.

docs/messages.md names each code, and says where the tables come from. Two choices differ from the
consolidated tape's rules, which are made for a whole day. An extended-hours trade (Form T) is kept,
since it is the last price of its own session. A corrected consolidated close is skipped, since it
is not a trade at the time that it is stamped with.
"""

from collections.abc import Iterable

from monitor.sources.decode.layouts import Code, SkipTable


def on_every_tape(codes: Iterable[Code]) -> SkipTable:
    """Return a table that matches a number whether or not the feed quotes it."""
    table: set[Code] = set()
    for code in codes:
        text = str(code)
        table |= {code, text}
        if text.isdecimal():
            table.add(int(text))
    return {None: frozenset(table)}


_CTA = frozenset("BCHIMNPQRUVZ479")
_UTP = frozenset("CGHIMNPQRUVWZ479")
_OTC = frozenset("CINPRUW")

# B is an average price on tapes A and B, but an ordinary bunched trade on tape C. With no tape it
# is skipped, because a lost trade does less harm than a wrong price.
ALPACA: SkipTable = {"A": _CTA, "B": _CTA, "C": _UTP, "O": _OTC, None: _CTA | _UTP | _OTC}
POLYGON = on_every_tape([2, 5, 7, 10, 13, 15, 16, 20, 21, 22, 29, 32, 33, 37, 38, 52, 53])
FINNHUB = on_every_tape([3, 5, 9, 10, 12, 16, 17, 20, 21, 22, 25, 26, 30, 32, 37, 39])
