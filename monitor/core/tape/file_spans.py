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
from monitor.core.tape.file_bars import Locate, PriceStream, names_for
from monitor.core.tape.tape import Tape


def expect_adjusted(tape: Tape, stream: PriceStream, locate: Locate) -> None:
    """Give each symbol of an adjusted stream its scale, before any of those ticks arrive."""
    scales = dict(tape.scales)
    unscaled = {name for symbol in stream.unscaled for name in names_for(symbol, tape)}
    raw_ratios = stream.raw_ratios_on(tape)
    for symbol, (first, last) in _spans(tape, stream, locate).items():
        priced_until = int(tape.prices.marks.time[tape.setup.universe.columns[symbol]])
        scale = _extended(scales.get(symbol, Scale()), first, last, priced_until)
        if symbol in unscaled:
            scale.links[last + 1] = nan
        ratios = ratios_of(symbol, raw_ratios)
        scales[symbol] = scale.with_raw_ratios(ratios, tape.spec.grid, first, last)
    tape.set_scales(scales)


def _spans(tape: Tape, stream: PriceStream, locate: Locate) -> dict[str, tuple[int, int]]:
    """The times of each symbol's first and last price."""
    spans: dict[str, tuple[int, int]] = {}
    for ticks in stream.read():
        columns = locate(ticks)  # This may add symbols.
        names = tape.setup.universe.names
        times, ends = tape.spec.grid.place_closes_last(ticks.times)
        usable = (columns >= 0) & (ends != NEVER)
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
    """A new scale with one more span. Adjusted prices just before it are taken to be level."""
    if scale.adjusted and scale.adjusted[-1][1] >= priced_until:
        start, end = scale.adjusted[-1]
        links = {time: link for time, link in scale.links.items() if time <= end}
        return replace(scale, adjusted=[*scale.adjusted[:-1], (start, last)], links=links)
    links = scale.links | {first: nan}
    return replace(scale, adjusted=[*scale.adjusted, (first, last)], links=links)
