"""Finds where the raw closes of a file that also has adjusted ones change their ratio to them."""

from collections.abc import Callable

import numpy as np

from monitor.core.base.raw_ratios import RawRatio, RawRatios
from monitor.core.base.units import Floats, Ints
from monitor.files.prices.records import Records

_ROUNDING_UNITS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_SINGLE_PRECISION = 2e-6  # Some vendors' closes have only about seven digits.

_RUN = np.dtype(
    [("symbol", np.int64), ("time", np.int64), ("ratio", float), ("raw", float), ("price", float)]
)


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
        rows["raw"] = raw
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
        lasts = rows[_run_ends(starts, len(rows))]
        last_rows = as_read(lasts["time"]).tolist()
        ratios = map(RawRatio, lasts["ratio"].tolist(), last_rows, lasts["raw"].tolist())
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
    """Within a run, each ratio is the last one, but for the rounding of closes to `unit`."""
    levels = np.log(rows["ratio"])
    noise = _SINGLE_PRECISION / 2 + unit / rows["price"]
    is_start = np.ones(len(rows), bool)
    is_start[1:] = np.abs(np.diff(levels)) > noise[1:] + noise[:-1]
    is_start[1:] |= np.diff(rows["symbol"]) != 0
    # Dividends that are each within the rounding add up, so a run is cut after its last misfit.
    while True:
        starts = np.flatnonzero(is_start)
        runs = np.cumsum(is_start) - 1
        lasts = _run_ends(starts, len(rows))[runs]
        misfits = np.flatnonzero(np.abs(levels - levels[lasts]) > noise + noise[lasts])
        if not len(misfits):
            return starts
        is_last_of_its_run = np.append(np.diff(runs[misfits]) > 0, True)
        is_start[misfits[is_last_of_its_run] + 1] = True


def _run_ends(starts: Ints, count: int) -> Ints:
    return np.asarray(np.append(starts, count)[1:] - 1)
