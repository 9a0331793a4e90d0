"""A line is what a valuation needs to know of one holding, or of cash in one currency."""

from typing import Literal, NamedTuple

from monitor.core.base.currencies import Rate
from monitor.core.base.terms import Kind, Terms
from monitor.core.books.holdings import Trading
from monitor.core.ledger.futures import Basis


class Line(NamedTuple):
    """One holding of one book, or its cash in one currency."""

    symbol: str  # As the book spells it.
    part: str  # The portfolio whose book it is in.
    kind: Kind | Literal["cash", "weight"]  # A weight's amount is its exposure.
    amount: float
    terms: Terms
    currency: str | None  # That of its terms, else of its book, else of the portfolio.
    column: int  # The symbol that gives its price.
    beta_column: int  # The symbol that gives its beta.
    rate: Rate
    stated_rate: Rate  # This converts the price and the value that the book states.
    trading: Trading | None = None  # What its fills since the statement come to.
    basis: Basis | None = None  # What a future cost, with those fills.
    underlying_scale: float = 1.0  # An option is on this fraction of its `beta_column`'s price.
    is_like_cash: bool = False  # It is a bill or the like, whose beta is taken to be 0.
    is_at_par: bool = False  # Nothing gives such a holding a price, so par stands in.
    lacks_terms: bool = False  # It has no value until they are stated.
    lacks_currency: bool = False  # A roll-up could trade it, but its parts differ on the currency.

    @property
    def multiplier(self) -> float:
        return self.terms.units
