"""Moving the engine's horizon, which keeps bars open while overtaken ticks may still arrive."""

from collections.abc import Callable

from monitor.common.clock import Clock
from monitor.common.settings import NATS_REORDER_WINDOW
from monitor.core.base.events import Event, Horizon, Ticks
from monitor.core.engine import Engine
from monitor.daemon import pacing
from monitor.daemon.reorder import ReorderWindow
from monitor.sources.mqtt.subscriber import Subscriber


class HorizonTracker:
    """`is_listening` tells whether ticks can reach the engine at the moment."""

    def __init__(
        self,
        engine: Engine,
        apply: Callable[[Event], None],
        subscriber: Subscriber,
        is_listening: Callable[[], bool],
        clock: Clock,
    ) -> None:
        self._engine, self._apply, self._subscriber = engine, apply, subscriber
        self._is_listening, self._clock = is_listening, clock
        self._arrivals = ReorderWindow()
        self._configured_window: int | None = None

    def configure(self, reorder_window: int | None) -> None:
        """With None, the window depends on the kind of broker."""
        self._configured_window = reorder_window
        self._subscriber.set_probing(reorder_window is None)

    def before_ticks(self, ticks: Ticks) -> None:
        """Hold the horizon back for ticks that are about to be applied."""
        if self._window:
            closed_until = max(model.bars.closed_until for model in self._engine.models.values())
            self._arrivals.record_ticks(self._clock.monotonic(), ticks.times, closed_until)
        self.update()

    def update(self) -> None:
        now = self._clock.monotonic()
        if not self._is_listening():
            self._arrivals.record_outage(now)
        horizon = pacing.next_horizon(self._engine, self._arrivals.horizon(now, self._window))
        if horizon != self._engine.horizon:
            self._apply(Horizon(horizon))

    @property
    def _window(self) -> int:
        if self._configured_window is not None:
            return self._configured_window
        return NATS_REORDER_WINDOW if self._subscriber.broker_reorders else 0
