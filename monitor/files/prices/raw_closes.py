"""Finds where the raw closes of a file that also has adjusted ones change their ratio to them."""

from collections.abc import Callable

import numpy as np

from monitor.core.base.raw_ratios import RawRatios
from monitor.core.base.units import Floats, Ints
from monitor.files.prices.records import Records

_ROUNDING_UNITS = (0.01, 0.0001)  # Vendors round to cents, to four places, or hardly at all.
_SINGLE_PRECISION = 2e-6  # Some vendors' closes have only about seven digits.

_RUN = np.dtype([("symbol", np.int64), ("time", np.int64), ("ratio", float), ("price", float)])


class RawCloses:
    """It is given the rows in batches and in any order, and keeps few of them."""

    def __init__(self) -> None:
        self._rows: list[Records] = []
        self._units = list(_ROUNDING_UNITS)  # Every close so far is a multiple of these.

    def add(self, adjusted: Records, raw: Floats) -> None:
        prices = np.append(adjusted["price"], raw)
        self._units = [unit for unit in self._units if _are_multiples(prices, unit)]
        rows = np.empty(len(raw), _RUN)
        rows["symbol"] = adjusted["symbol"]
        rows["time"] = adjusted["time"]
        rows["ratio"] = raw / adjusted["price"]
        rows["price"] = np.minimum(raw, adjusted["price"])
        rows = _in_order(rows)
        starts = _run_starts(rows, unit=0.0)
        self._rows.append(rows[np.union1d(starts, _run_ends(starts, len(rows)))])

    def ratios(self, as_read: Callable[[Ints], Ints]) -> dict[int, RawRatios]:
        """For each symbol's code. `as_read` turns the rows' times into those of the ticks."""
        if not self._rows:
            return {}
        rows = _in_order(np.concatenate(self._rows))
        starts = _run_starts(rows, max(self._units, default=0.0))
        codes = rows["symbol"][starts].tolist()
        times = as_read(rows["time"][starts]).tolist()
        ratios = rows["ratio"][_run_ends(starts, len(rows))].tolist()
        result: dict[int, RawRatios] = {}
        for code, time, ratio in zip(codes, times, ratios, strict=True):
            result.setdefault(code, {})[time] = ratio
        return result


def _are_multiples(prices: Floats, unit: float) -> bool:
    counts = prices / unit
    return bool((np.abs(counts - np.round(counts)) < 1e-6).all())


def _in_order(rows: Records) -> Records:
    return rows[np.lexsort((rows["time"], rows["symbol"]))]


def _run_starts(rows: Records, unit: float) -> Ints:
    """The rows whose ratio differs from the one before by more than rounding to `unit` explains."""
    tolerance = _SINGLE_PRECISION + unit / rows["price"][1:] + unit / rows["price"][:-1]
    starts = np.ones(len(rows), bool)
    starts[1:] = np.abs(np.diff(np.log(rows["ratio"]))) > tolerance
    starts[1:] |= np.diff(rows["symbol"]) != 0
    return np.flatnonzero(starts)


def _run_ends(starts: Ints, count: int) -> Ints:
    return np.asarray(np.append(starts, count)[1:] - 1)
