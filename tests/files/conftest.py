"""Small files to read, and their ticks in a form that is easy to compare."""

import pytest

from monitor.core.base.units import rfc3339
from monitor.files import ReadOptions, merge, read_prices


@pytest.fixture
def ticks():
    """The (time, symbol, price) rows of some files, a date standing for its midnight."""

    def ticks(*paths, returns=False, **options):
        files = read_prices(list(map(str, paths)), ReadOptions(**options), returns=returns)
        return [
            (rfc3339(time).removesuffix("T00:00:00Z"), symbol, price)
            for chunk in merge(files)
            for time, symbol, price in zip(
                chunk.times.tolist(), chunk.symbols, chunk.prices.tolist(), strict=True
            )
        ]

    return ticks
