"""Moving the engine's horizon, which keeps bars open while overtaken ticks may still arrive."""

from collections.abc import Callable

from monitor.common.clock import Clock
from monitor.core.base.events import Event, Horizon, Ticks
from monitor.core.engine import Engine
from monitor.daemon import pacing
from monitor.daemon.reorder import ReorderWindow
from monitor.sources.source import Source


class HorizonTracker:
    """`is_listening` tells whether ticks can reach the engine at the moment."""

    def __init__(
        self,
        engine: Engine,
        apply: Callable[[Event], None],
        source: Source,
        is_listening: Callable[[], bool],
        clock: Clock,
    ) -> None:
        self._engine = engine
        self._apply = apply
        self._source = source
        self._is_listening = is_listening
        self._clock = clock
        self._arrivals = ReorderWindow()

    def before_ticks(self, ticks: Ticks) -> None:
        """Hold the horizon back for ticks that are about to be applied."""
        if self._source.reorder_window:
            closed_until = max(model.clocks.closed_until for model in self._engine.models.values())
            self._arrivals.record_ticks(self._clock.monotonic(), ticks.times, closed_until)
        self.update()

    def update(self) -> None:
        now = self._clock.monotonic()
        if not self._is_listening():
            self._arrivals.record_outage(now)
        wanted = self._arrivals.horizon(now, self._source.reorder_window)
        horizon = pacing.next_horizon(self._engine, wanted)
        if horizon != self._engine.horizon:
            self._apply(Horizon(horizon))
