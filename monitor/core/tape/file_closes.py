"""Some symbols' closes over the whole of the price files, which a tape stores only the end of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.base.catalog import Catalog
from monitor.core.base.columns import Prices
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import NEVER, Ints
from monitor.core.tape.file_bars import FileBars, Locate, PriceStream
from monitor.core.tape.file_merge import FileMerge
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.stored import WindowUse, as_steps
from monitor.core.tape.tape import Tape, TapeFacts


@dataclass(frozen=True)
class FileCloses:
    """No guard has judged these prices. The setup's actions turn them into total returns."""

    setup: ModelSetup
    by_column: dict[int, Prices]  # Each symbol's closes, oldest first.


def read_closes(
    spec: ModelSpec,
    catalog: Catalog,
    streams: Sequence[PriceStream],
    locate: Locate,
    columns: Ints,
    now: int,
) -> FileCloses:
    """The bars and the scales are made as a load makes them, on a tape that is then dropped."""
    tape = Tape("closes", spec, catalog, TapeFacts.blank(catalog.width))
    tape.configure(spec)
    files = FileBars(streams, tape, locate, now)
    if not files.bars:
        return FileCloses(tape.setup, {column: Prices.blank(0) for column in columns.tolist()})
    nothing = np.zeros(catalog.width, np.int64)
    FileMerge(tape, files, WindowUse(spec.method.window, nothing, nothing)).set_scales_only()

    rows = as_steps(list(files.bars.values()), columns).prices
    by_column = {}
    for place, column in enumerate(columns.tolist()):
        is_known = rows.time[:, place] > NEVER
        by_column[column] = Prices(rows.time[is_known, place], rows.price[is_known, place])
    return FileCloses(tape.setup, by_column)
