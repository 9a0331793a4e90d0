"""What a portfolio's limits read from its valuation: values, errors, and the effect of trades."""

from collections.abc import Sequence
from math import isnan

from monitor.core.books.valuation import Valuation, Valuations
from monitor.core.ledger.held_book import Books
from monitor.core.limits.measures import measure_named
from monitor.core.model.estimates import ErrorAt
from monitor.core.model.market import Market


class ValuedGroup:
    """Portfolios that were valued together. An error is worked out only if it is asked for."""

    def __init__(self, valuations: Valuations, market: Market) -> None:
        self.valuations = valuations
        self._estimates = market.estimates
        self._errors: dict[str, ErrorAt] = {}

    def error(self, step: int, position: int, estimator: str | None = None) -> float:
        """The standard error of a beta, by the portfolios' own estimator unless another is named.

        For a book with no positive NAV, that beta is the dollar beta over the gross exposure.
        """
        table = self.valuations.table
        estimator = estimator or table.estimator
        if estimator not in self._errors:
            self._errors[estimator] = self._estimates.standard_errors(
                estimator,
                table.exposure_columns,
                self.valuations.scaled_exposures,
                table.exposures_by_portfolio.slices,
            )
        return self._errors[estimator](step, position)


class Place:
    """Where some books of one portfolio are among those that were valued together."""

    __slots__ = ("books", "group", "position")

    def __init__(self, books: Books, group: ValuedGroup, position: int) -> None:
        self.books = books
        self.group = group
        self.position = position

    def at(self, step: int) -> Valuation:
        return Valuation(self.group.valuations, step, self.position)

    def error(self, step: int) -> float:
        """The standard error of the portfolio's beta."""
        return self.group.error(step, self.position)


class BookMeasurements:
    """One portfolio at one step. `earlier` has its books from before its trades."""

    __slots__ = ("_earlier", "_place", "_step", "_values", "books", "may_be_frozen", "valuation")

    def __init__(self, place: Place, step: int, earlier: Sequence[Place]) -> None:
        self._place = place
        self._step = step
        self._earlier = earlier
        self._values = place.group.valuations.measured
        self.valuation = place.at(step)
        self.books = place.books
        self.may_be_frozen = self.valuation.may_be_frozen

    @property
    def awaits_jump(self) -> bool:
        return (self._step, self._place.position) in self._place.group.valuations.priced.awaits_jump

    def awaits_closes(self, measure: str) -> bool:
        figure = self.valuation.risk_figure(measure)
        return figure is not None and figure.awaits_closes

    def value(self, measure: str) -> float | None:
        return self._values[measure][self._step][self._place.position]

    def error(self, measure: str) -> float:
        if figure := self.valuation.risk_figure(measure):
            return figure.standard_error or 0.0
        group = self._place.group
        position = self._place.position
        error = group.error(self._step, position, measure_named(measure).estimator)
        if measure_named(measure).unit == "money":
            error *= group.valuations.money_per_weight.item(self._step, position)
        return 0.0 if isnan(error) else error

    def untraded(self, measure: str, books: Books) -> float | None:
        place = self._place_of(books)
        if place is None:
            return None
        values = measure_named(measure).of(place.group.valuations)
        value: float = values.item(self._step, place.position)
        return None if isnan(value) else value

    def valuation_of(self, books: Books) -> Valuation | None:
        """Some earlier books at this step, or None if they are the present ones."""
        place = self._place_of(books)
        return place.at(self._step) if place else None

    def _place_of(self, books: Books) -> Place | None:
        for place in self._earlier:
            if place.books == books:
                return place
        return None
