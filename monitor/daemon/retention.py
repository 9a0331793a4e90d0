"""Deleting old rows once an hour, as `database.retention` and `database.thin_after` ask."""

from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from monitor.common.clock import Clock
from monitor.config import Config
from monitor.core.base.specs import Spec
from monitor.core.base.units import NEVER, SECOND, to_datetime
from monitor.store.retention import Series
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

P = ParamSpec("P")
T = TypeVar("T")

_PRUNE_EVERY_SECONDS = 3600
_POLL_SECONDS = 0.5  # For a reload that has changed the settings.


class Retention:
    """Remembers how far each series is thinned. After a restart, it goes over all of them once."""

    def __init__(
        self, store: Store, database: DatabaseWorker, config: Callable[[], Config], clock: Clock
    ) -> None:
        self._store = store
        self._database = database
        self._config = config
        self._clock = clock
        self._settings = config().database
        self._thinned_until: dict[Series, int] = {}

    async def run(self) -> None:
        while True:
            await self.delete_old_rows()
            due = self._clock.monotonic() + _PRUNE_EVERY_SECONDS * SECOND
            while self._is_current() and self._clock.monotonic() < due:
                await self._clock.pause(_POLL_SECONDS)

    async def delete_old_rows(self) -> None:
        """This stops early if a reload changes the settings."""
        self._settings = self._config().database
        spec = self._config().spec
        # If the wall clock is stepped forward, new rows must not seem old.
        now = min(self._clock.wall(), self._clock.steady())
        if self._settings.retention:
            await self._prune(spec, now - self._settings.retention)
        if self._settings.thin_after:
            await self._thin(spec, now - self._settings.thin_after)

    async def _prune(self, spec: Spec, until: int) -> None:
        before = to_datetime(until)
        models = list(spec.models)
        portfolios = list(spec.portfolios)
        has_more = True
        while has_more and self._is_current():
            has_more = await self._step(self._store.prune, before, models, portfolios)

    async def _thin(self, spec: Spec, until: int) -> None:
        # History, or a feed that is played again, may have added rows to thinned days.
        oldest = await self._database.call(self._store.take_oldest_written)
        done = {
            series: min(self._thinned_until.get(series, NEVER), oldest - SECOND)
            for series in _series_to_thin(spec)
        }
        self._thinned_until = done
        await self._pass_over_books_without_statements(until)
        for series in done:
            while self._is_current() and done[series] < until:
                reached = await self._step(self._store.thin, series, done[series], until)
                done[series] = until if reached is None else reached

    async def _pass_over_books_without_statements(self, until: int) -> None:
        """In most hours few statements grow old enough, so one query finds whose they are."""
        done = self._thinned_until
        own = [series for series in done if series.kind == "statements"]
        if not own:
            return
        names = [series.name for series in own]
        after = min(done[series] for series in own)
        found = await self._step(self._store.portfolios_with_statements, names, after, until)
        for series in own:
            if series.name not in found:
                done[series] = max(done[series], until)

    async def _step(self, method: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Run one transaction, and then leave the database to others for as long as that took."""
        started = self._clock.monotonic()
        result = await self._database.call(method, *args, **kwargs)
        seconds = (self._clock.monotonic() - started) / SECOND
        await self._clock.pause(min(seconds, 1))
        return result

    def _is_current(self) -> bool:
        return self._settings == self._config().database


def _series_to_thin(spec: Spec) -> Iterator[Series]:
    """The rows of a name that is no longer configured stay, because its days are unknown."""
    for name, model in spec.models.items():
        if model.grid.is_intraday:
            yield Series("model", name, model.grid.calendar)
    for name, portfolio in spec.portfolios.items():
        calendar = spec.models[portfolio.model].grid.calendar
        if not portfolio.includes:
            yield Series("statements", name, calendar)
        yield Series("portfolio", name, calendar)
