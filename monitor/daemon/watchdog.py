"""Noticing a benchmark's silence: declaring its feed stale, and closing the bars it left open."""

from dataclasses import dataclass

from monitor.common.clock import Clock
from monitor.common.health import ModelHealth
from monitor.common.throttle import LogThrottle
from monitor.core.base.events import Elapsed, Review
from monitor.core.base.units import DAY, FOREVER, NEVER, SECOND, to_datetime
from monitor.core.books.views import PortfolioView
from monitor.core.engine import Engine
from monitor.core.engine.views import ModelView
from monitor.core.limits.measures import measure_named
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.silence import GRACE, Silence
from monitor.sources.source import Source

# A feed that is further behind than this is a replay of the past, not a delayed live one.
_REPLAY_AGE = 7 * DAY
_UNCHANGED_FOR = 2 * SECOND


@dataclass(frozen=True)
class _BarContents:
    """What some overdue bars held at one moment."""

    checksums: list[int]
    since: int  # The monotonic time of that moment.
    received: int  # How many messages had been received by then.


class FeedWatchdog:
    """Reads the engine, and changes it only by giving events to the pipeline."""

    def __init__(self, engine: Engine, pipeline: Pipeline, source: Source, clock: Clock) -> None:
        self.health: tuple[ModelHealth, ...] = ()
        self._engine = engine
        self._source = source
        self._clock = clock
        self._apply = pipeline.apply
        self._wait_for_engine = pipeline.wait_for_engine
        self._silences: dict[str, Silence] = {}
        self._throttle = LogThrottle(clock, seconds=300)
        self._contents: _BarContents | None = None
        # When to look again at a limit that waits, by its portfolio and the end of its wait.
        self._reviews: dict[tuple[str, int], int] = {}

    def check(self, elapsed: int, *, listening: bool, any_ticks: bool) -> None:
        """Add the time since the last check to each model's silence.

        `listening` is whether ticks could have reached the engine, and `any_ticks` whether some
        have since the process started.
        """
        wall = self._clock.wall()
        models = self._engine.models
        self._silences = {
            name: self._silences.get(name) or Silence.at_start(model, wall)
            for name, model in models.items()
        }
        for name, silence in self._silences.items():
            if stale := silence.advance(models[name], elapsed, wall, listening):
                self._apply(stale)
            if silence.clock == NEVER and any_ticks and silence.listening_time > GRACE:
                cause = models[name].missing_benchmark()
                self._throttle.warn(name, f"model {name}: {cause.describe()}")
        self._review_breaches(wall)
        self.health = tuple(self._health_of(model, wall) for model in models.values())

    async def close_overdue_bars(self) -> None:
        """Close them only if the ticks that they lack cannot be waiting in the broker.

        A connection with nothing on it proves that. So does one that answers and keeps delivering
        other messages, while nothing is added to these bars.
        """
        if not self._overdue():
            self._contents = None
            return
        is_safe = await self._source.is_caught_up()
        await self._wait_for_engine()
        if not is_safe and self._bars_have_stopped_filling():
            is_answering = await self._source.is_answering()
            await self._wait_for_engine()
            if is_answering:
                is_safe = self._bars_have_stopped_filling()
        if is_safe:
            for event in self._overdue():
                self._apply(event)

    def _review_breaches(self, wall: int) -> None:
        """While no tick is due, event time stands still, so `for` is waited out on this clock."""
        now = self._clock.monotonic()
        reviews: dict[tuple[str, int], int] = {}
        models = self._engine.models.items()
        idle = {name: each for name, each in models if each.clocks.is_idle_at(wall, each.spec)}
        for name, portfolio in self._engine.portfolios.items():
            model = idle.get(portfolio.spec.model)
            if model is None:
                continue
            for since, length in sorted(_waits_while_idle(portfolio, model), key=sum):
                key = (name, since + length)
                reviews[key] = reviews.get(key) or self._reviews.get(key, now + length)
                if now >= reviews[key]:
                    reviews[key] = FOREVER
                    self._apply(Review(name, since + length))
        self._reviews = reviews

    def _bars_have_stopped_filling(self) -> bool:
        now = self._clock.monotonic()
        broker = self._source.health
        checksums = []
        for event in self._overdue():
            model = self._engine.models[event.model]
            checksums.append(model.checksum_of_open_slices(event.time - model.spec.lateness))
        if self._contents is None or self._contents.checksums != checksums:
            self._contents = _BarContents(checksums, now, broker.received)
        return (
            now - self._contents.since >= _UNCHANGED_FOR
            and broker.acknowledged >= self._contents.received
            and not self._source.has_full_batch
        )

    def _overdue(self) -> list[Elapsed]:
        engine = self._engine
        events = []
        for name, silence in self._silences.items():
            if name not in engine.models:
                continue
            event = silence.overdue(engine.models[name], engine.horizon, self._clock.wall())
            if event is not None:
                events.append(event)
        return events

    def _health_of(self, model: ModelView, wall: int) -> ModelHealth:
        grid = model.spec.grid
        silence = self._silences[model.name]
        stamped = model.clocks.session_clock
        arrived = model.clocks.last_trade_wall_time
        lag = None
        if NEVER not in (stamped, arrived):
            lag = max(grid.open_between(stamped, arrived), 0)
        return ModelHealth(
            name=model.name,
            benchmark=model.spec.benchmark,
            interval=grid.label,
            window=model.spec.method.window,
            calendar=grid.calendar.name if grid.calendar else None,
            market_open=grid.is_open(wall),
            stale=silence.is_stale(model),
            silent_seconds=round(silence.market_time / SECOND, 1),
            clock=None if model.clocks.clock == NEVER else to_datetime(model.clocks.clock),
            last_bar=None
            if model.clocks.last_bar_end == NEVER
            else to_datetime(model.clocks.last_bar_end),
            open_bars=len(model.open_slice_ends),
            lag_seconds=None if lag is None else round(lag / SECOND, 1),
            behind=(lag or 0) > model.spec.stale_after and arrived - stamped < _REPLAY_AGE,
        )


def _waits_while_idle(portfolio: PortfolioView, model: ModelView) -> list[tuple[int, int]]:
    """The start and the length of each wait that passes although no tick is due.

    One that began in an intraday session goes on with the next, unless its measure is of closes.
    """
    waits = []
    for limit in portfolio.limits:
        if wait := limit.state.wait(limit.rule):
            clocks = model.clocks
            dated_by_its_book = portfolio.evaluated_at > max(clocks.clock, clocks.last_step_time)
            is_of_closes = model.spec.is_fed_closes or measure_named(limit.rule.measure).needs_days
            if is_of_closes or dated_by_its_book:
                waits.append(wait)
    return waits
