"""How one limit of one portfolio stands, as a report shows it."""

from dataclasses import dataclass
from datetime import datetime

from monitor.core.base.limits import Limit, Override
from monitor.core.base.remarks import Remark
from monitor.core.base.units import to_datetime
from monitor.core.limits.machine import LimitState, State
from monitor.core.limits.records import Breach
from monitor.core.risk.fix import Fix


@dataclass(frozen=True)
class Standing:
    """All of a limit's status but its value. It is replaced, so a report can keep it."""

    name: str
    rule: Limit  # The limit in force, which is with any override.
    override: Override | None
    state: LimitState
    breach: Breach | None  # There is one while the limit is firing.

    def without_value(self, time: int, reason: Remark | None) -> "LimitStatus":
        state = self.state.without_value(time)
        standing = Standing(self.name, self.rule, self.override, state, self.breach)
        return LimitStatus(standing, None, reason)


# It never changes, but a frozen class is too slow to make for each limit at each bar.
@dataclass(slots=True)
class LimitStatus:
    standing: Standing
    value: float | None
    reason: Remark | None = None  # Why the value is unknown.
    fix: Fix | None = None  # A loading has one while it is outside its bounds, or firing.

    @property
    def name(self) -> str:
        return self.standing.name

    @property
    def rule(self) -> Limit:
        """The limit in force, which is with any override."""
        return self.standing.rule

    @property
    def override(self) -> Override | None:
        return self.standing.override

    @property
    def state(self) -> State:
        return self.standing.state.state

    @property
    def since(self) -> datetime | None:
        """When the state began."""
        since = self.standing.state.since
        return None if since is None else to_datetime(since)

    @property
    def breach(self) -> Breach | None:
        return self.standing.breach

    def as_unknown(self, reason: Remark) -> "LimitStatus":
        """The same limit with no value. A firing limit stays firing."""
        standing = self.standing
        if self.state != "firing":
            standing = Standing(self.name, self.rule, self.override, LimitState(), None)
        return LimitStatus(standing, None, reason)
