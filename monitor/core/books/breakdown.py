"""Which holdings make up a report's beta, and why it has moved."""

from abc import ABC, abstractmethod
from functools import cached_property

from monitor.core.books.explanation import Contributor, Explanation, contributors, explain
from monitor.core.books.weights import Weighting


class Breakdown(ABC):
    @property
    @abstractmethod
    def contributors(self) -> tuple[Contributor, ...]: ...

    @property
    @abstractmethod
    def explanation(self) -> Explanation | None: ...

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Breakdown):
            return NotImplemented
        if self is other:
            return True
        return self.contributors == other.contributors and self.explanation == other.explanation

    def __hash__(self) -> int:
        return hash((self.contributors, self.explanation))


class LazyBreakdown(Breakdown):
    """It costs more than all the rest of a report, so it is worked out only if it is read."""

    def __init__(
        self, since: int, then: Weighting, untraded: Weighting | None, now: Weighting
    ) -> None:
        self._since = since
        self._then = then
        self._untraded = untraded
        self._now = now

    @cached_property
    def contributors(self) -> tuple[Contributor, ...]:
        return contributors(self._now)

    @cached_property
    def explanation(self) -> Explanation:
        return explain(self._since, self._then, self._untraded, self._now)


class GivenBreakdown(Breakdown):
    """One that was worked out before, such as that of a stored report."""

    def __init__(
        self, contributors: tuple[Contributor, ...], explanation: Explanation | None
    ) -> None:
        self._contributors = contributors
        self._explanation = explanation

    @property
    def contributors(self) -> tuple[Contributor, ...]:
        return self._contributors

    @property
    def explanation(self) -> Explanation | None:
        return self._explanation


NO_BREAKDOWN = GivenBreakdown((), None)
