"""Sending each target its digest, once for each day or week.

A period is due when the prices have reached its last close. If they do not, it is due a while
later by the wall clock, and the digest says that they are old. Of the periods that end in the
backlog at a start, or in one load of history files, only the latest is sent.
The digest goes into the outbox in the same commit as the record that it was sent.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

from monitor.common.clock import Clock
from monitor.common.confirmations import Confirmations
from monitor.common.documents import portfolio_document
from monitor.common.overview import OverviewRow, headline, row_of, worst_first
from monitor.common.settings import DigestPeriod
from monitor.config import Config
from monitor.core.base.errors import join_names
from monitor.core.base.ids import derived_id
from monitor.core.base.units import DAY, EPOCH_DATE, HOUR, MINUTE, NEVER, to_datetime
from monitor.core.books.file_notes import FileNote
from monitor.core.books.reports import Report
from monitor.core.engine import Engine
from monitor.core.engine.views import ModelView
from monitor.daemon.digest_periods import PERIOD_DAYS, Sessions, last_period
from monitor.daemon.pipeline import Pipeline
from monitor.notify.digest import Digest
from monitor.notify.routing import routed
from monitor.sources.source import Source
from monitor.store.daemon_state import DigestsSent

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
# How long after a close its prices are waited for. Daily closes may come the next morning.
_WAIT_FOR_TICKS = HOUR
_WAIT_FOR_CLOSES = 18 * HOUR
_WAIT_FOR_MORE = 5 * MINUTE  # After a start or a new daily bar, more prices may be on their way.
_WAIT_FOR_BACKLOG = 30 * MINUTE
_LIVE_LAG = 5 * MINUTE  # A feed that is no further behind has no backlog that matters.
_MAX_DAYS_AHEAD = 14  # A record of a later period was made by a wrong clock.


@dataclass(frozen=True)
class _Subscription:
    """What one target's digest covers."""

    period: DigestPeriod
    portfolios: frozenset[str]
    models: frozenset[str]


class DigestSender:
    """Owns the record of the digests that were sent. `stored` is that of an earlier run."""

    def __init__(
        self,
        stored: Mapping[str, DigestsSent],
        engine: Engine,
        pipeline: Pipeline,
        source: Source,
        config: Callable[[], Config],
        clock: Clock,
    ) -> None:
        self._sent = dict(stored)  # By target. It outlives a reload that removes one.
        self._engine = engine
        self._pipeline = pipeline
        self._source = source
        self._config = config
        self._clock = clock
        self._subscriptions: dict[str, _Subscription] = {}
        # By model: its clock, and the monotonic time since which that has stood still.
        self._standing: dict[str, tuple[int, int]] = {}
        self._started = clock.monotonic()
        self._backlog_since: int | None = None
        self._is_past_first_backlog = False
        self._hours: list[int] = []  # Those that the models had reached after the last ticks.

    def stored(self) -> dict[str, DigestsSent]:
        return dict(self._sent)

    def suspend(self) -> None:
        """Send nothing until `configure`, because new books and settings await evaluation."""
        self._subscriptions = {}

    def configure(self) -> None:
        """Call this once the engine has evaluated a new configuration."""
        config = self._config()
        spec = self._engine.spec
        for name, target in config.targets.items():
            if target.route.digest is None:
                continue
            on_route = routed(target.route, {*config.portfolio_names, *spec.portfolios})
            own = {
                portfolio: each.model
                for portfolio, each in spec.portfolios.items()
                if each.is_evaluated and portfolio in on_route
            }
            models = frozenset(own.values() or spec.models)
            if models and (own or not config.shard):
                subscription = _Subscription(target.route.digest, frozenset(own), models)
                self._subscriptions[name] = subscription
                self._start_record(name)

    @property
    def follows_ticks(self) -> bool:
        """Whether it needs a call of `after_ticks` for each hour of event time."""
        return bool(self._subscriptions) and self._is_past_first_backlog

    async def after_ticks(self) -> None:
        """Send for a close that the ticks have just passed, before later ones move the figures."""
        models = self._engine.models.values()
        hours = [(model.clocks.clock - model.spec.lateness) // HOUR for model in models]
        if hours == self._hours:
            return
        self._hours = hours
        if self._due_by_prices():
            await self._pipeline.restate()
            for target, day in self._due_by_prices().items():
                self._send(target, day)

    async def run(self) -> None:
        while True:
            await self._clock.pause(_POLL_SECONDS)
            await self._pipeline.wait_for_engine()
            is_due = bool(self._due())
            if not is_due and (self._is_past_first_backlog or not self._subscriptions):
                self._backlog_since = None
            elif await self._has_caught_up():
                self._is_past_first_backlog = True
                await self._pipeline.restate()
                for target, day in self._due().items():
                    self._send(target, day)

    def _due_by_prices(self) -> dict[str, int]:
        """The others are due by the wall clock, and their prices may still be in a backlog."""
        return {
            target: day
            for target, day in self._due().items()
            if day == self._priced_period(self._subscriptions[target], self._time_reached)
        }

    def _start_record(self, target: str) -> None:
        """A new target is owed no past period, but one at whose last close the prices stand."""
        sent = self._sent.get(target)
        if sent and sent.latest <= self._clock.wall() // DAY + _MAX_DAYS_AHEAD:
            return
        subscription = self._subscriptions[target]
        overdue = self._overdue_period(subscription)
        played = self._priced_period(subscription, lambda model: model.clocks.session_clock)
        self._sent[target] = DigestsSent(started=overdue, latest=overdue, played_back=played)

    def _due(self) -> dict[str, int]:
        """The period that is to be sent now, by target."""
        due = {}
        for target, subscription in self._subscriptions.items():
            self._start_record(target)
            if self._sent[target].played_back is None:
                played = self._priced_period(subscription, _time_of_first_price)
                self._sent[target] = replace(self._sent[target], played_back=played)
            day = self._due_period(subscription, self._sent[target])
            if day is not None:
                due[target] = day
        return due

    def _due_period(self, subscription: _Subscription, sent: DigestsSent) -> int | None:
        priced = self._priced_period(subscription, self._time_reached)
        overdue = self._overdue_period(subscription)
        day = overdue if priced is None else max(priced, overdue)
        if day <= sent.latest:
            if priced is None or sent.played_back is None:
                return None
            if not sent.played_back < priced <= sent.started:
                return None
            day = priced
        if day == priced and not self._lacking_symbols(subscription, day):
            return day
        return day if day <= overdue and not self._may_get_more(subscription) else None

    def _overdue_period(self, subscription: _Subscription) -> int:
        """The latest period whose prices should have come by now."""
        times = {}
        for model in self._models(subscription):
            wait = _WAIT_FOR_CLOSES if model.spec.is_fed_closes else _WAIT_FOR_TICKS
            times[model] = self._clock.wall() - wait
        return last_period(subscription.period, times)

    def _priced_period(
        self, subscription: _Subscription, time_of: Callable[[ModelView], int]
    ) -> int | None:
        """The latest period that is over by these event times, of the models that have any."""
        models = [each for each in self._models(subscription) if each.clocks.session_clock > NEVER]
        if not models:
            return None
        return last_period(subscription.period, {model: time_of(model) for model in models})

    def _time_reached(self, model: ModelView) -> int:
        """The event time up to which a model has taken all its prices.

        No tick may follow the last of a session, so a short silence counts too.
        """
        clocks = model.clocks
        if clocks.session_clock == NEVER:
            return NEVER
        silence = min(self._silence(model) - model.spec.lateness, _longest_silence(model))
        reached = max(clocks.clock + silence, clocks.last_bar_end)
        open_end = model.last_filled_end(reached)
        return reached if open_end == NEVER else open_end - 1

    def _silence(self, model: ModelView) -> int:
        """For how long this process has seen the model's clock stand still."""
        now = self._clock.monotonic()
        clock, since = self._standing.get(model.name, (NEVER, self._started))
        if clock != model.clocks.clock:
            self._standing[model.name] = (model.clocks.clock, now)
            return 0
        return now - since

    def _may_get_more(self, subscription: _Subscription) -> bool:
        if self._clock.monotonic() - self._started < _WAIT_FOR_MORE:
            return True
        models = [model for model in self._models(subscription) if model.spec.is_daily]
        return any(self._silence(model) < _WAIT_FOR_MORE for model in models)

    def _lacking_symbols(self, subscription: _Subscription, day: int) -> set[str]:
        """The holdings that have had daily closes lately, but not the period's last.

        Files come one after another, and the benchmark's may be the first.
        """
        view = self._pipeline.view
        lacking = set()
        for model in self._models(subscription):
            if not model.spec.is_daily:
                continue
            sessions = Sessions.of(model)
            close_before = sessions.last_close_until(day - PERIOD_DAYS[subscription.period])
            behind = model.symbols_priced_since(close_before)
            close = sessions.last_close_until(day)
            # With no calendar, the period's last day may have had no bar.
            last_bar = max((end for end in model.benchmark_bar_ends if end <= close), default=close)
            behind -= model.symbols_priced_since(last_bar)
            for report in view.portfolios:
                rows = view.holdings.get(report.name)
                if rows and report.model == model.name and report.name in subscription.portfolios:
                    lacking |= behind & {label.priced_as for label in rows.labels}
        return lacking

    async def _has_caught_up(self) -> bool:
        """A backlog may hold a period's last prices, or the closes of several periods."""
        now = self._clock.monotonic()
        if self._backlog_since is None:
            self._backlog_since = now
        if now - self._backlog_since >= _WAIT_FOR_BACKLOG:
            return True
        live_since = self._clock.wall() - _LIVE_LAG
        if any(model.clocks.clock >= live_since for model in self._engine.models.values()):
            return True
        return await self._source.is_caught_up()

    def _send(self, target: str, day: int) -> None:
        """Nothing is awaited here, so one commit has both the digest and its record."""
        digest = self._digest(target, day)
        self._pipeline.post(target, digest.encode())
        sent = self._sent[target]
        if day > sent.latest:
            self._sent[target] = replace(sent, latest=day)
        else:
            self._sent[target] = replace(sent, played_back=day)
        log.info("a digest for %s: %s", target, digest.title)

    def _digest(self, target: str, day: int) -> Digest:
        config = self._config()
        subscription = self._subscriptions[target]
        reports = self._engine.view().portfolios
        own = [report for report in reports if report.name in subscription.portfolios]
        confirmations = Confirmations(config.books)
        rows = worst_first(self._row(report, confirmations) for report in own)
        remarks = list(self._remarks_on_prices(subscription, day))
        heading = f"{subscription.period.capitalize()} digest"
        if config.shard:
            heading += f" of shard {config.shard.index}/{config.shard.count}"
        if remarks:
            heading += ", on old prices"
        return Digest(
            id=derived_id(f"{config.identity}/{target}/{subscription.period}/{day}"),
            at=to_datetime(self._clock.wall()),
            title=f"{heading}: {headline(rows)}",
            portfolios=rows,
            remarks=remarks,
            period=subscription.period,
            period_end=_date(day),
        )

    def _row(self, report: Report, confirmations: Confirmations) -> OverviewRow:
        priced_at = self._engine.models[report.model].clocks.session_clock
        prices_as_of = None
        if priced_at > NEVER:
            prices_as_of = to_datetime(priced_at).isoformat().replace("+00:00", "Z")
        has_bad_file = any(isinstance(note, FileNote) for note in report.notes)
        document = portfolio_document(report)
        parts = self._engine.spec.portfolios[report.name].includes or (report.name,)
        return row_of(
            document,
            prices_as_of,
            waits=True,
            has_bad_file=has_bad_file,
            confirmed_on=confirmations.oldest_of(parts),
        )

    def _remarks_on_prices(self, subscription: _Subscription, day: int) -> Iterator[str]:
        for model in self._models(subscription):
            sessions = Sessions.of(model)
            close = sessions.last_close_until(day)
            priced_at = model.clocks.session_clock
            if priced_at == NEVER:
                yield f"{model.spec.benchmark} has no prices. Check the feed or the files."
            elif self._time_reached(model) < close or _stopped_early(model, close):
                yield (
                    f"The prices are old: {model.spec.benchmark} has no close of "
                    f"{_date(sessions.last_until(day))}, and its last price is of "
                    f"{to_datetime(priced_at):%Y-%m-%d %H:%M} UTC. Check the feed or the files."
                )
            elif lacking := self._lacking_symbols(
                replace(subscription, models=frozenset([model.name])), day
            ):
                yield (
                    f"Some prices are old: the close of {_date(sessions.last_until(day))} is "
                    f"missing for {join_names(lacking)}."
                )

    def _models(self, subscription: _Subscription) -> list[ModelView]:
        return [each for name, each in self._engine.models.items() if name in subscription.models]


def _time_of_first_price(model: ModelView) -> int:
    """Many ticks may have come since the last look, and a period may have ended among them."""
    return min([model.clocks.session_clock, *(end - 1 for end in model.stored_bar_ends[:1])])


def _stopped_early(model: ModelView, close: int) -> bool:
    """A tick in the evening takes a model past a close, even if its session had none."""
    silence = model.spec.grid.open_between(model.clocks.session_clock, close)
    return model.clocks.last_bar_end < close and silence > _longest_silence(model)


def _longest_silence(model: ModelView) -> int:
    """How long before a close the last price may be, and still stand for it."""
    return MINUTE if model.spec.is_fed_closes else min(model.spec.stale_after, _WAIT_FOR_TICKS)


def _date(day: int) -> date:
    return EPOCH_DATE + timedelta(day)
