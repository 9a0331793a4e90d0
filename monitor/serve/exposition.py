"""Prometheus's text format, a column at a time.

prometheus-client builds an object for every sample, which for a whole market takes longer than
the gap between scrapes, on the thread that ingests ticks.
"""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

MetricSample = tuple[str, float | None]  # The labels and the value. None leaves the sample out.


def labels(**pairs: str) -> str:
    return ",".join(f'{name}="{escape(value)}"' for name, value in pairs.items())


def escape(value: str) -> str:
    return value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def header(name: str, about: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP betamon_{name} {about}\n# TYPE betamon_{name} {kind}\n"


def lines(name: str, series: Sequence[str], values: NDArray[Any], shared_labels: str = "") -> str:
    """One line for each value that is finite. `series` holds each value's own labels."""
    defined = np.isfinite(values)
    if not defined.any():
        return ""
    if not defined.all():
        series = list(compress(series, defined.tolist()))
        values = values[defined]
    start = f"betamon_{name}{{"
    end = f",{shared_labels}}} " if shared_labels else "} "
    texts = msgspec.json.encode(values.tolist()).decode()[1:-1].split(",")
    # Each line has four parts. Filling them in by slices is much faster than formatting each line.
    parts = [f"\n{start}", "", end, ""] * len(series)
    parts[0] = start
    parts[1::4] = series
    parts[3::4] = texts
    parts.append("\n")
    return "".join(parts)


def family(name: str, about: str, samples: Iterable[MetricSample]) -> str:
    """A metric with labels: its header and its samples."""
    series = []
    values = []
    for each, value in samples:
        series.append(each)
        values.append(value)
    return header(name, about) + lines(name, series, np.array(values, float))


def single(name: str, about: str, value: float | None) -> str:
    """A metric without labels."""
    if value is None:
        return header(name, about)
    return header(name, about) + f"betamon_{name} {float(value)}\n"
