"""Counting and logging what arrives, and what is wrong with it."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Mapping

from monitor.analysis.warnings import describe_restatements
from monitor.common.clock import Clock
from monitor.common.health import FeedCounts, ModelHealth
from monitor.common.throttle import LogThrottle
from monitor.core.base.symbols import REFUSALS
from monitor.core.engine.output import Output
from monitor.core.ledger.records import FILL_OUTCOMES
from monitor.core.model.output import Restatement
from monitor.core.tape.anomalies import Anomaly
from monitor.daemon import router
from monitor.sources.decode import messages

log = logging.getLogger(__name__)

_REASONS = (*messages.REASONS, *router.REASONS, *REFUSALS.values(), "too_many_open_bars")
_RECENT = 20  # The status shows this many anomalies, and as many restatements.
_MAX_IGNORED_KINDS = 20


class FeedCounters:
    def __init__(self, clock: Clock) -> None:
        self.ticks = 0
        self._clock = clock
        self._throttle = LogThrottle(clock)
        self._last_tick: int | None = None
        # Every reason starts at 0, so that Prometheus sees its first rise.
        self._rejected = Counter(dict.fromkeys(_REASONS, 0))
        self._late = Counter[str]()
        self._frozen = Counter[str]()
        self._ignored = Counter(dict.fromkeys((*messages.IGNORE_REASONS, "outranked"), 0))
        self._only_ignored = Counter[str]()
        self._anomalies = Counter[tuple[str, str]]()
        self._recent_anomalies = deque[Anomaly](maxlen=_RECENT)
        self._restated = Counter[str]()
        self._recent_restatements = deque[Restatement](maxlen=_RECENT)
        self._fills = Counter(dict.fromkeys(FILL_OUTCOMES, 0))

    @property
    def counts(self) -> FeedCounts:
        return FeedCounts(
            ticks=self.ticks,
            last_tick=self._last_tick,
            rejected=self._rejected.copy(),
            late=self._late.copy(),
            frozen=self._frozen.copy(),
            ignored=self._ignored.copy(),
            only_ignored=self._only_ignored.copy(),
            anomalies=self._anomalies.copy(),
            recent_anomalies=tuple(self._recent_anomalies),
            restated=self._restated.copy(),
            recent_restatements=tuple(self._recent_restatements),
            fills=self._fills.copy(),
        )

    def count_rejection(self, reason: str, detail: str, count: int = 1) -> None:
        self._rejected[reason] += count
        if reason != "symbol_not_listed":  # The user asked for those to be left out.
            self._throttle.warn(reason, f"rejected ({reason}): {detail}")

    def count_ignored(self, reason: str, kind: str, count: int = 1) -> None:
        """Count something that is well formed but gives no price, such as a heartbeat."""
        self._ignored[reason] += count
        name = f"{kind} ({reason})"
        if name in self._only_ignored or len(self._only_ignored) < _MAX_IGNORED_KINDS:
            self._only_ignored[name] += count

    def warn_if_all_is_ignored(self, models: Iterable[ModelHealth]) -> None:
        if not self._only_ignored:
            return
        if problem := self.counts.describe_only_ignored(models):
            self._throttle.warn("ignored", problem)

    def count_output(self, output: Output) -> None:
        """Count what the engine put out, once it is committed."""
        if output.ticks:
            self.ticks += output.ticks
            self._last_tick = self._clock.wall()
            self._only_ignored.clear()
        if output.outranked:
            self.count_ignored(
                "outranked", "bars or quotes of symbols with trades", output.outranked
            )
        self._frozen.update(output.frozen)
        self._fills.update(output.fill_outcomes)
        self._count_late(output.late)
        for reason, count in output.refused.items():
            self.count_rejection(reason, output.examples[reason], count)
        self._count_restatements(output)
        for anomaly in output.anomalies:
            self._count_anomaly(anomaly)

    def _count_late(self, late_by_model: Mapping[str, int]) -> None:
        self._late.update(late_by_model)
        for model, count in late_by_model.items():
            if count:
                text = f"model {model}: ticks came after their bar had closed; raise lateness?"
                self._throttle.warn(f"late {model}", text)

    def _count_restatements(self, output: Output) -> None:
        self._restated.update(restatement.model for restatement in output.restatements)
        self._recent_restatements.extend(output.restatements)
        for line in describe_restatements(output.restatements):
            log.warning("%s", line)

    def _count_anomaly(self, anomaly: Anomaly) -> None:
        self._anomalies[anomaly.model, anomaly.kind] += anomaly.count
        if anomaly.kind != "gap":
            self._recent_anomalies.append(anomaly)
        self._throttle.warn(f"{anomaly.kind} {anomaly.model}", anomaly.describe())
