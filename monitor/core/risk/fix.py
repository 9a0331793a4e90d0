"""A fix: trades in whole shares or contracts, and the beta after them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import copysign, floor, log10
from typing import Self

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import HedgeGoal

# A hedge may hold so many times the beta that it adds, and so many times the book that it offsets.
MAX_LEVERAGE = 5
_COIN_STEP = 1e-4  # A coin's last digit is worth at most this share of the NAV.
_MAX_DECIMALS = 8
_BETA_TO_MAKE_UP = 0.8  # A fund with less would add more risk of its own than it removes.
_ROUNDING_OF_BETA = 0.005  # A smaller miss is not worth a change to the proportions.
_ROUNDING = 1e-9
_WEIGHT_DECIMALS = 4  # Without a NAV, a trade is rounded to a basis point.


@dataclass(frozen=True)
class Trade:
    """A purchase is positive. A book of weights with no `nav` has only the weight."""

    symbol: str
    quantity: float | None
    amount: float | None  # In the portfolio's currency. That of a future is its notional.
    weight: float  # The amount, as a share of the NAV.


@dataclass(frozen=True)
class Fix:
    trades: tuple[Trade, ...]  # None of them rounds to nothing.
    beta: float  # The portfolio's, after the trades.
    reaches: bool  # Whether they reach their goal, but for rounding, and so clear a breach.
    clears: bool = True  # Whether a breach would clear after them, even short of the goal.
    to: HedgeGoal = "target"
    breaks: tuple[str, ...] = ()  # The other limits that they would take outside, or further out.
    notes: tuple[Remark, ...] = ()


class LazyFix:
    """A fix that is worked out only if it is read. It then lets go of what it was made from."""

    def __init__(self, make: Callable[[], Fix] | None) -> None:
        self._make = make
        self._fix: Fix | None = None

    @classmethod
    def given(cls, fix: Fix | None) -> Self:
        lazy = cls(None)
        lazy._fix = fix
        return lazy

    def get(self) -> Fix | None:
        if make := self._make:
            self._fix = make()
            self._make = None
        return self._fix

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LazyFix):
            return NotImplemented
        return self is other or self.get() == other.get()

    def __hash__(self) -> int:
        return hash(self.get())


NO_FIX = LazyFix(None)


@dataclass(frozen=True)
class Goal:
    """Where a fix should bring the beta."""

    target: float
    clear_tolerance: float
    to: HedgeGoal

    def aim_from(self, beta: float) -> float:
        """For the edge, it is the nearest beta at which a breach clears."""
        if self.to == "target":
            return self.target
        if self.is_cleared_at(beta):
            return beta
        return self.target + copysign(self.clear_tolerance, beta - self.target)

    def is_cleared_at(self, beta: float) -> bool:
        return abs(beta - self.target) <= self.clear_tolerance

    def fix(self, trades: Sequence[Trade], beta: float) -> Fix:
        """That of trades which come as near to the aim as whole units can."""
        clears = self.is_cleared_at(beta)
        return Fix(tuple(trades), beta, reaches=clears, clears=clears, to=self.to)


@dataclass(frozen=True)
class Unit:
    """One share or contract of a symbol that a portfolio could trade."""

    symbol: str
    value: float  # Its exposure, in the portfolio's currency.
    beta: float
    is_coin: bool = False  # A coin trades in fractions.
    is_face_value: bool = False  # A bill's quantity is, and it trades in thousands.

    @property
    def can_carry_beta(self) -> bool:
        return abs(self.beta) * MAX_LEVERAGE >= 1

    def alone(self) -> "tuple[Leg]":
        """The hedge that trades nothing else."""
        return (Leg(self, shift=0.0, per_beta=1 / self.beta),)

    def trade(self, weight: float, nav: float | None) -> Trade:
        """The nearest trade to this share of the NAV that can be made."""
        if nav is None:
            return Trade(self.symbol, None, None, round(weight, _WEIGHT_DECIMALS))
        quantity = round(weight * nav / self.value, self._decimals(nav))
        amount = quantity * self.value
        return Trade(self.symbol, quantity, amount, amount / nav)

    def smallest_weight(self, nav: float | None) -> float:
        """That of the smallest trade that can be made."""
        if nav is None:
            return 10.0**-_WEIGHT_DECIMALS
        return 10.0 ** -self._decimals(nav) * self.value / nav

    def rounded_down(self, weight: float, nav: float | None) -> float:
        """The largest weight that can be traded, up to this one."""
        smallest = self.smallest_weight(nav)
        return floor(weight / smallest + _ROUNDING) * smallest

    def _decimals(self, nav: float) -> int:
        if self.is_face_value:
            return -3
        if not self.is_coin:
            return 0
        decimals = -floor(log10(_COIN_STEP * nav / self.value))
        return min(max(decimals, 0), _MAX_DECIMALS)


@dataclass(frozen=True)
class Leg:
    """One symbol's part in a hedge. Its trade is a weight of `shift + per_beta * change`.

    The shifts of a hedge's legs leave the beta as it is, and their `per_beta` add 1 to it.
    """

    unit: Unit
    shift: float
    per_beta: float


def trades_for(legs: Sequence[Leg], change: float, nav: float | None) -> tuple[list[Trade], float]:
    """The trades that would change the beta by so much, and the change that they really make.

    The leg that carries most of the beta is sized last, and makes up for the others' rounding. If
    its own unit is too large for that, a leg with a smaller one and enough beta does so.
    """
    trades = {leg.unit: leg.unit.trade(leg.shift + leg.per_beta * change, nav) for leg in legs}

    def made() -> float:
        return sum(trade.weight * unit.beta for unit, trade in trades.items())

    def make_up_with(unit: Unit) -> None:
        trades[unit] = unit.trade(trades[unit].weight + (change - made()) / unit.beta, nav)

    carrier = max(legs, key=lambda leg: leg.per_beta * leg.unit.beta).unit
    make_up_with(carrier)
    if abs(change - made()) > _ROUNDING_OF_BETA:
        able = [unit for unit in trades if abs(unit.beta) >= _BETA_TO_MAKE_UP or unit is carrier]
        make_up_with(min(able, key=lambda unit: abs(unit.smallest_weight(nav) * unit.beta)))
    return [trade for trade in trades.values() if trade.weight], made()


def fix_of_beta(legs: Sequence[Leg], beta: float, goal: Goal, nav: float | None) -> Fix:
    """A hedge is linear in the change of beta, so the same legs serve every goal."""
    if goal.to == "edge" and goal.is_cleared_at(beta):
        return goal.fix((), beta)
    wanted = goal.aim_from(beta) - beta
    trades, change = trades_for(legs, wanted, nav)
    if goal.to == "edge" and not goal.is_cleared_at(beta + change):
        # The nearest whole units stop just outside, so aim half a unit further in.
        largest_step = max(abs(leg.unit.smallest_weight(nav) * leg.unit.beta) for leg in legs)
        further = min(largest_step / 2, goal.clear_tolerance)
        trades, change = trades_for(legs, wanted + copysign(further, wanted), nav)
    return goal.fix(trades, beta + change)
