"""What a limit can be set on. A measure is one entry of `MEASURES`, or the loading on a factor.

The configuration, the API, the metrics, the notices and the breach log all ask `measure_named`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, Protocol

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec
from monitor.core.base.units import Floats
from monitor.core.risk.assessment import Assessment
from monitor.core.risk.figures import RiskFigure

FACTOR = "factor:"  # The name of a loading is this and then the factor's symbol.


class ValuedBooks(Protocol):
    """Books that were valued together. Each figure has the axes (step, portfolio).

    A figure is worked out whether or not enough of the book is covered for it to be known.
    """

    @property
    def raw_beta(self) -> Floats: ...

    @property
    def raw_dollar_beta(self) -> Floats: ...

    @property
    def down(self) -> Floats: ...

    @property
    def raw_gross(self) -> Floats: ...

    @property
    def raw_net(self) -> Floats: ...

    @property
    def raw_largest_share(self) -> Floats: ...

    def raw_risk(self, figure: Callable[[Assessment], RiskFigure]) -> Floats: ...


@dataclass(frozen=True)
class Measure:
    """It is known while every holding has a price, and enough of the book has a recent one."""

    label: str  # As in "the LABEL is over its limit".
    # It is either a figure of the valuation, or one of the book's past returns.
    of_books: Callable[[ValuedBooks], Floats] | None = None
    of_risk: Callable[[Assessment], RiskFigure] | None = None
    unit: Literal["number", "money", "fraction"] = "number"
    needs_nav: bool = True  # Whether it is unknown unless the NAV is positive.
    # Whether it rests on estimated betas. Enough holdings must then have one.
    needs_betas: bool = True
    has_error: bool = False  # Whether it has a standard error, so that `confidence` applies.
    estimator: str | None = None  # Whose error that is, if not that of the portfolio's estimator.
    range: tuple[float | None, float | None] = (None, None)  # The values that it can have.
    otherwise_unknown: str = "it is undefined for this book"  # Why, if all the above holds.
    needs_days: bool = False  # Whether it rests on a daily model, which may be another one.
    factor: str | None = None  # The symbol that it is the loading on.
    is_of_nav: bool = False  # Whether it stands for an amount of money, as a share of the NAV.
    is_sum_of_weights: bool = False  # Whether a long purchase adds its weight to it.
    meaning: str | None = None  # As in "it is MEANING", if the label does not say enough.

    def of(self, books: ValuedBooks) -> Floats:
        if self.of_risk:
            return books.raw_risk(self.of_risk)
        assert self.of_books
        return self.of_books(books)

    def format(self, value: float) -> str:
        """A value or a bound, for people."""
        if self.unit == "money":
            return format_money(value)
        if self.unit == "fraction":
            return f"{value:.1%}" if value >= 0.1 else f"{value:.2%}"
        return f"{value:.3f}"


def format_money(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}"


MEASURES = {
    "beta": Measure("beta", lambda books: books.raw_beta, has_error=True),
    "dollar_beta": Measure(
        "dollar beta",
        lambda books: books.raw_dollar_beta,
        unit="money",
        needs_nav=False,
        has_error=True,
        otherwise_unknown="a book of weights has amounts of money only if `nav` is set",
    ),
    "down": Measure(
        "down beta",
        lambda books: books.down,
        has_error=True,
        estimator="down",
        otherwise_unknown="too few holdings have had enough bars in which the benchmark fell",
    ),
    "gross": Measure(
        "gross exposure",
        lambda books: books.raw_gross,
        needs_betas=False,
        range=(0, None),
        is_sum_of_weights=True,
    ),
    "net": Measure(
        "net exposure", lambda books: books.raw_net, needs_betas=False, is_sum_of_weights=True
    ),
    "share": Measure(
        "largest holding's share of the beta",
        lambda books: books.raw_largest_share,
        unit="fraction",
        range=(0, 1),
    ),
    "var": Measure(
        "value at risk",
        of_risk=lambda risk: risk.var,
        unit="fraction",
        range=(0, 1),
        needs_days=True,
        is_of_nav=True,
        meaning="the one-day loss that 99% of days should stay under",
    ),
}


@cache
def measure_named(name: str) -> Measure:
    """Raises KeyError if there is no such measure."""
    if not name.startswith(FACTOR):
        return MEASURES[name]
    factor = name.removeprefix(FACTOR)
    return Measure(
        f"loading on {factor}",
        of_risk=lambda risk: risk.loadings[factor],
        has_error=True,
        factor=factor,
    )


def limited_measures(portfolio: PortfolioSpec) -> list[Measure]:
    return [measure_named(limit.measure) for limit in portfolio.all_limits.values()]


def limits_risk(portfolio: PortfolioSpec) -> bool:
    """Whether each of its evaluations needs its past returns."""
    return any(measure.of_risk for measure in limited_measures(portfolio))


@dataclass(frozen=True)
class MeasureUndefined(Remark):
    cause: str
    kind: str = "measure_undefined"

    def describe(self) -> str:
        return self.cause
