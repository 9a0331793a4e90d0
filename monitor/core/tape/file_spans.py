"""Where the adjusted prices are, among those of files that will reach a tape as ticks.

The rules are those of loading the same files at once. No action applies to a return between two
adjusted prices, and a return into or out of them counts only if the two scales are known to agree.
"""

from dataclasses import replace
from math import nan

import numpy as np

from monitor.core.base.raw_ratios import ratios_of
from monitor.core.base.units import FOREVER, NEVER
from monitor.core.tape.actions import Scale
from monitor.core.tape.anomalies import Anomaly, unknown_scales
from monitor.core.tape.file_bars import Locate, PriceStream, names_for
from monitor.core.tape.stored import MILLISECOND
from monitor.core.tape.tape import Tape
from monitor.core.tape.unadjusted_splits import JumpFinder


def expect_adjusted(tape: Tape, stream: PriceStream, locate: Locate) -> list[Anomaly]:
    """Give each symbol of an adjusted stream its scale, before any of those ticks arrive."""
    scales = dict(tape.scales)
    unscaled = {name for symbol in stream.unscaled for name in names_for(symbol, tape)}
    raw_ratios = stream.raw_ratios_on(tape)
    links = stream.links_on(tape)
    jumps = JumpFinder(tape.spec.grid)
    anomalies: list[Anomaly] = []
    for symbol, (first, last) in _spans(tape, stream, locate, jumps).items():
        first -= first % MILLISECOND  # Once stored, that price has its time rounded down like this.
        column = tape.setup.universe.columns[symbol]
        priced_until = int(tape.prices.marks.time[column])
        level = _extended(scales.get(symbol, Scale()), first, last, priced_until)
        # The first link may lie between the history and the first price.
        own_jumps = jumps.by_column.get(column, {})
        scale = level.with_seams(links.get(symbol, {}), own_jumps, priced_until, last)
        anomalies += unknown_scales(tape.name, symbol, level, scale)
        if symbol in unscaled:
            scale.links[last + 1] = nan
        ratios = ratios_of(symbol, raw_ratios)
        scales[symbol] = scale.with_raw_ratios(ratios, tape.spec.grid, first, last)
    tape.set_scales(scales)
    return anomalies


def _spans(
    tape: Tape, stream: PriceStream, locate: Locate, jumps: JumpFinder
) -> dict[str, tuple[int, int]]:
    """The times of each symbol's first and last price. `jumps` is given all the prices."""
    spans: dict[str, tuple[int, int]] = {}
    for ticks in stream.read():
        columns = locate(ticks)  # This may add symbols.
        names = tape.setup.universe.names
        times, ends = tape.spec.grid.place_closes_last(ticks.times)
        usable = (columns >= 0) & (ends != NEVER)
        jumps.add(columns[usable], times[usable], ticks.prices[usable])
        firsts = np.full(len(names), FOREVER)
        lasts = np.full(len(names), NEVER)
        np.minimum.at(firsts, columns[usable], times[usable])
        np.maximum.at(lasts, columns[usable], times[usable])
        for name, first, last in zip(names, firsts.tolist(), lasts.tolist(), strict=True):
            if last > NEVER:
                earliest, _ = spans.get(name, (first, last))
                spans[name] = (earliest, last)
    return spans


def _extended(scale: Scale, first: int, last: int, priced_until: int) -> Scale:
    """A new scale with one more span, which joins adjusted prices just before it."""
    if scale.adjusted and scale.adjusted[-1][1] >= priced_until:
        start, end = scale.adjusted[-1]
        links = {time: link for time, link in scale.links.items() if time <= end}
        return replace(scale, adjusted=[*scale.adjusted[:-1], (start, last)], links=links)
    links = scale.links | {first: nan}
    return replace(scale, adjusted=[*scale.adjusted, (first, last)], links=links)
