"""Every metric. Each scrape is made from the present view, so series that are gone disappear."""

from collections import deque
from collections.abc import Iterator, Sequence
from operator import is_

import numpy as np
from prometheus_client import (
    CollectorRegistry,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from monitor.core.base.units import NEVER, SECOND, Ints
from monitor.core.engine.views import View
from monitor.core.estimators.suite import ESTIMATORS
from monitor.core.estimators.table import Betas
from monitor.serve.exposition import escape, header, labels, lines, single
from monitor.serve.health_metrics import health_families, price_problem_families
from monitor.serve.limit_metrics import LimitMetrics
from monitor.serve.performance_metrics import performance_families
from monitor.serve.portfolio_metrics import HoldingMetrics, portfolio_families
from monitor.serve.risk_metrics import ScrapedRisks, risk_families
from monitor.serve.status import Status

_SYMBOL = {
    "standard_error": "Standard error of the rolling beta.",
    "r_squared": "Share of the symbol's variance that the benchmark explains.",
    "cost_of_equity": "CAPM cost of equity at the rolling beta, as a fraction.",
    "observations": "Observations in the window.",
    "last_observation_timestamp_seconds": "End of the last observation's bar, in event time.",
}
_BETAS = (*ESTIMATORS, "unlevered")
_SERIES_PER_SYMBOL = len(_BETAS) + len(_SYMBOL)

_COMMIT_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)


class _Texts:
    """Keeps the latest renderings of some metrics, each with the objects that it was made from."""

    def __init__(self, count: int) -> None:
        self._kept = deque[tuple[Sequence[object], list[bytes]]](maxlen=count)

    def get(self, sources: Sequence[object], families: Iterator[str]) -> list[bytes]:
        """`families` is read only if no kept text has the very same sources."""
        for known, text in self._kept:
            if len(known) == len(sources) and all(map(is_, known, sources)):
                return text
        if len(self._kept) == self._kept.maxlen:
            self._kept.popleft()  # This frees the old text before the new one is built.
        text = [each.encode() for each in families]
        self._kept.append((sources, text))
        return text


class Metrics:
    """Renders /metrics. The large parts are kept until they change."""

    def __init__(self, max_series: int) -> None:
        self._max_series = max_series
        self._registry = CollectorRegistry()
        self._commit_seconds = Histogram(
            "betamon_commit_duration_seconds",
            "Time taken by each commit, retries included.",
            buckets=_COMMIT_BUCKETS,
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._symbol_texts = _Texts(2)  # One is shown, and one may be waiting for its commit.
        self._portfolio_texts = _Texts(1)
        self._limit_texts = _Texts(1)
        self._holding_texts = _Texts(1)
        self._performance_texts = _Texts(1)
        self._series: dict[str, tuple[list[str], list[str]]] = {}
        self._holdings = HoldingMetrics()
        self._limits = LimitMetrics(max_series)
        self._needed: frozenset[str] = frozenset()
        self._scraped_tables: Sequence[Betas] | None = None

    def record_commit_duration(self, seconds: float) -> None:
        self._commit_seconds.observe(seconds)

    def render_ahead(self, shown: View, coming: View) -> None:
        """Use the wait for a commit to render its betas, unless nobody scraped the last ones."""
        if self._scraped_tables and all(map(is_, self._scraped_tables, shown.betas)):
            self._symbol_text(coming.betas)

    def scrape(self, status: Status, risks: ScrapedRisks, refused_requests: int) -> list[bytes]:
        """The exposition, in pieces to be sent one after the other."""
        view = status.view
        self._scraped_tables = view.betas
        self._needed = status.needed_symbols
        symbol_text = self._symbol_text(view.betas)
        # The holdings have the room that the symbols leave under the limit.
        shown = sum(len(self._shown_rows(table, len(view.betas))) for table in view.betas)
        room = max(self._max_series - shown * _SERIES_PER_SYMBOL, 0)
        books = [*view.holdings.values(), *(report.beta is None for report in view.portfolios)]
        rest = [
            *risk_families(view.portfolios, risks),
            *price_problem_families(view.price_problems),
            *health_families(status, refused_requests),
        ]
        holding_text = self._holding_texts.get(
            [symbol_text, *books], self._holdings.families(view, room)
        )
        portfolio_text = self._portfolio_texts.get(
            view.portfolios, portfolio_families(view.portfolios)
        )
        limit_text = self._limit_texts.get(view.portfolios, self._limits.families(view.portfolios))
        days = [day for recent in view.performance for day in recent.days]
        performance_text = self._performance_texts.get(
            days, performance_families(view.performance, self._max_series)
        )
        return [
            *symbol_text,
            *holding_text,
            *portfolio_text,
            *limit_text,
            *performance_text,
            "".join(rest).encode(),
            generate_latest(self._registry),
        ]

    def _symbol_text(self, tables: Sequence[Betas]) -> list[bytes]:
        return self._symbol_texts.get([self._needed, *tables], self._symbol_families(tables))

    def _shown_rows(self, table: Betas, models: int) -> Ints:
        """Past the limit, held symbols stay and the newest arrivals go."""
        room = self._max_series // _SERIES_PER_SYMBOL // models
        if len(table.symbols) <= room:
            return np.arange(len(table.symbols))
        held = np.fromiter(map(self._needed.__contains__, table.symbols), dtype=bool)
        room_for_others = room - held.sum()
        return np.flatnonzero(held | (np.cumsum(~held) <= room_for_others))

    def _series_of(self, table: Betas) -> list[str]:
        """Each row's labels. They are kept for as long as the model has the same symbols."""
        symbols, series = self._series.get(table.model, ([], []))
        if symbols != table.symbols:
            model = labels(model=table.model)
            series = [f'{model},symbol="{escape(symbol)}"' for symbol in table.symbols]
            self._series[table.model] = table.symbols, series
        return series

    def _symbol_families(self, tables: Sequence[Betas]) -> Iterator[str]:
        series: list[str] = []
        parts: dict[str, list[np.ndarray]] = {name: [] for name in (*_BETAS, *_SYMBOL)}
        for table in tables:
            rows = self._shown_rows(table, len(tables))
            named = self._series_of(table)
            if len(rows) < len(named):
                named = [named[row] for row in rows.tolist()]
            series += named
            as_of = np.where(table.as_of == NEVER, np.nan, table.as_of / SECOND)
            figures = table.values | {
                "observations": table.observations,
                "last_observation_timestamp_seconds": as_of,
            }
            for name, columns in parts.items():
                columns.append(figures[name][rows])

        yield header("symbol_beta", "A symbol's beta; absent while undefined.")
        for name, columns in parts.items():
            values = np.concatenate(columns or [np.empty(0)])  # A standby has no tables.
            if name in _BETAS:
                yield lines("symbol_beta", series, values, labels(estimator=name))
            else:
                yield header(f"symbol_{name}", _SYMBOL[name])
                yield lines(f"symbol_{name}", series, values)
        omitted = sum(len(table.symbols) for table in tables) - len(series)
        yield single("symbols_omitted", "Symbols left out of /metrics by limits.series.", omitted)
