"""What is known of one book's risk."""

from dataclasses import dataclass

from monitor.core.base.remarks import Remark


@dataclass(frozen=True)
class RiskFigure:
    """It has either a value or a reason."""

    value: float | None
    reason: Remark | None = None
    observations: int = 0  # The bars that it rests on.
    standard_error: float | None = None
    notes: tuple[Remark, ...] = ()
    awaits_closes: bool = False  # Whether it lacks closes of the last day, which may still come.

    @classmethod
    def unknown(cls, reason: Remark) -> "RiskFigure":
        return cls(None, reason)


@dataclass(frozen=True)
class Risk:
    """The volatilities are annual, and they and `var` are fractions of the NAV."""

    volatility: RiskFigure
    residual_volatility: RiskFigure
    var: RiskFigure
    loadings: dict[str, RiskFigure]  # By factor, in the order of the settings.
    var_model: str | None = None  # The daily model whose bars give `var`.

    @classmethod
    def unknown(cls, reason: Remark, factors: tuple[str, ...]) -> "Risk":
        figure = RiskFigure.unknown(reason)
        return cls(figure, figure, figure, dict.fromkeys(factors, figure))

    @property
    def notes(self) -> tuple[Remark, ...]:
        """Those of all its figures, each once."""
        figures = (self.volatility, self.residual_volatility, *self.loadings.values(), self.var)
        return tuple(dict.fromkeys(note for figure in figures for note in figure.notes))
