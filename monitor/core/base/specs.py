"""What the engine is asked to compute. docs/configuration.md explains each field."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from monitor.core.base.contracts import (
    cash_terms,
    future_terms,
    is_bill,
    is_future,
    looks_like_option_on_future,
    names_cash,
    option_terms,
)
from monitor.core.base.currencies import major
from monitor.core.base.errors import InputError
from monitor.core.base.grid import Grid
from monitor.core.base.limits import DRIFT, Band, Limit, Override
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import UNSTATED, Terms, parse_option, spellings
from monitor.core.base.units import MINUTE, SECOND

MAX_FACTORS = 30
_NEAR_A_DOLLAR = 0.02

HedgeGoal = Literal["target", "edge"]  # The edge is `clear_tolerance` from the target.


@dataclass(frozen=True)
class Method:
    """How returns become betas."""

    window: int = 390
    min_observations: int = 30
    half_life: float = 60.0  # The half-life of `ewma`, in observations.
    prior: tuple[float, float] | None = None  # The mean and standard deviation for `vasicek`.


@dataclass(frozen=True)
class ModelSpec:
    """One [models.NAME] table."""

    benchmark: str
    grid: Grid
    method: Method = Method()
    lateness: int = 2 * SECOND
    max_jump: float = 0.3
    keep_every_price: bool = False  # If True, no guard acts, and jumps are only reported.
    spike_guard: bool = True
    frozen_guard: bool = True
    stores_prices: bool = True  # Whether closed bars are kept, so that they can be corrected.
    stale_after: int = 10 * MINUTE
    bars_per_year: float | None = None  # Set for files whose bars are longer than the grid's.
    factors: tuple[str, ...] = ()  # The symbols on which its portfolios have loadings.

    @property
    def is_daily(self) -> bool:
        return self.grid.interval == "1d"

    def annual_bars(self, weekends: bool) -> float:
        """The bars in a year. `weekends` is whether the market trades on Saturdays."""
        return self.bars_per_year or self.grid.bars_per_year(weekends)

    @property
    def guards_prices(self) -> bool:
        """Setting `max_jump` to 0 turns off every guard."""
        return self.max_jump > 0 and not self.keep_every_price

    @property
    def guards_spikes(self) -> bool:
        return self.guards_prices and self.spike_guard and self.grid.is_intraday

    @property
    def guards_frozen(self) -> bool:
        return self.guards_prices and self.frozen_guard

    @property
    def reports_unusual_moves(self) -> bool:
        return self.is_daily and self.max_jump > 0

    @property
    def is_fed_closes(self) -> bool:
        """Whether a whole session without a price is normal, as on a feed of daily closes."""
        return not self.grid.is_intraday and self.stale_after >= self.grid.session_length


def parse_factors(names: Sequence[str], benchmark: str) -> tuple[str, ...]:
    """Each symbol counts once, however often it is named."""
    factors = tuple(dict.fromkeys(map(normalise, names)))
    if benchmark in factors:
        raise InputError(f"{benchmark} is the benchmark, which is always in the regression")
    if len(factors) > MAX_FACTORS:
        raise InputError(f"there can be at most {MAX_FACTORS} factors, not {len(factors)}")
    return factors


@dataclass(frozen=True)
class Future:
    """The futures contract in which the hedge is also given."""

    multiplier: float
    price: float | None = None
    symbol: str | None = None


@dataclass(frozen=True)
class Hedge:
    """How a portfolio's fix is made."""

    using: tuple[str, ...] = ()  # The only symbols that it trades. By default, the benchmark.
    long_only: bool = False  # It then only buys those symbols, and may sell any holding.
    keep: tuple[str, ...] = ()  # It never sells these.
    to: HedgeGoal = "target"

    @cached_property
    def is_default(self) -> bool:
        """Whether the fix is just the hedge in the benchmark or the `future`, in whole units."""
        return self == Hedge()

    @property
    def is_joint(self) -> bool:
        """Whether it rests on the stored returns."""
        return len(self.using) > 1 and not self.long_only


def parse_using(names: Sequence[str]) -> tuple[str, ...]:
    """Each symbol counts once, however often it is named."""
    using = tuple(dict.fromkeys(map(normalise, names)))
    if len(using) > MAX_FACTORS:
        raise InputError(f"a hedge can use at most {MAX_FACTORS} symbols, not {len(using)}")
    for symbol in using:
        if parse_option(symbol):
            raise InputError(f"{symbol} is an option; a hedge uses stocks, funds and futures")
    return using


def parse_keep(names: Sequence[str]) -> tuple[str, ...]:
    """A symbol need not be held, so a list in one text would otherwise keep nothing."""
    for name in names:
        if "," in name:
            raise InputError(f"give each symbol by itself, not {name!r}")
    return tuple(dict.fromkeys(map(normalise, names)))


@dataclass(frozen=True)
class PortfolioSpec:
    """One [portfolios.NAME] table, without its book."""

    model: str
    band: Band | None  # It is None if the portfolio has no target.
    estimator: str = "rolling"
    min_coverage: float = 0.9
    limits: dict[str, Limit] = field(default_factory=dict)  # By name, without the drift limit.
    overrides: tuple[Override, ...] = ()
    nav: float | None = None  # The net asset value of a book of weights.
    future: Future | None = None
    hedge: Hedge = Hedge()
    currency: str | None = None
    includes: tuple[str, ...] = ()  # The portfolios whose books it adds up. None includes others.
    # This is False where a shard only follows the book, for a portfolio that includes it.
    is_evaluated: bool = True
    # Its export no longer has this account. Its last book is kept, but moves none of its limits.
    is_missing: bool = False

    @cached_property
    def all_limits(self) -> dict[str, Limit]:
        """The limits that are watched here, by name. The drift limit comes first."""
        if not self.is_evaluated:
            return {}
        if self.band is None:
            return self.limits
        return {DRIFT: Limit.of_band(self.band), **self.limits}

    def overrides_of(self, limit: str) -> list[Override]:
        return [each for each in self.overrides if each.limit == limit]


@dataclass(frozen=True)
class KnownAccount:
    """What is remembered of an account that the export of a `per_account` table has had."""

    portfolio: str
    file: str = ""  # The name of the file that gave its last whole book, if any did.
    rows: int = 0  # That book's holdings and cash balances.
    missing_since: int | None = None  # The wall time at which the export was found to lack it.
    is_closed: bool = False  # It has been missing for so long that it has no portfolio any more.


KnownAccounts = dict[str, dict[str, KnownAccount]]  # By the table's name and the account's id.


@dataclass(frozen=True)
class Asset:
    """What the user knows about a symbol."""

    prior: float | None = None
    beta: float | None = None
    price: float | None = None
    debt_to_equity: float | None = None
    tax_rate: float | None = None
    terms: Terms = field(default_factory=Terms)


UNDECLARED = Asset()


@dataclass(frozen=True)
class Spec:
    """Everything in the configuration that the engine needs."""

    models: dict[str, ModelSpec] = field(default_factory=dict)
    portfolios: dict[str, PortfolioSpec] = field(default_factory=dict)
    assets: dict[str, Asset] = field(default_factory=dict)
    risk_free: float | None = None
    market_return: float | None = None
    listed: frozenset[str] | None = None  # The only symbols wanted, besides those held.
    published_elsewhere: frozenset[str] | None = None  # The symbols that other shards publish.
    max_symbols: int = 20_000
    max_open_bars: int = 10_000
    forget_after: int | None = None  # A symbol that is not held goes after so long with no price.
    snapshot_every: int | None = 0  # 0 means every bar, and None means never.
    history_folder: str | None = None  # Where the user can put a price file, for messages.
    aliases: dict[str, str] = field(default_factory=dict)  # Each one's symbol under `assets`.
    # Fills this old are netted by day, or altogether, once their bars are no longer stored.
    thin_after: int | None = None
    retention: int | None = None
    # The currency of each symbol's prices, where a price file has named it. It is no setting.
    price_currencies: dict[str, str] = field(default_factory=dict)
    accounts: KnownAccounts = field(default_factory=dict)  # These include other shards' accounts.

    def asset(self, symbol: str) -> Asset:
        """What is declared for a symbol, under any of its names."""
        if not self.assets:
            return UNDECLARED
        for name in spellings(self.aliases.get(symbol, symbol)):
            if name in self.assets:
                return self.assets[name]
        return UNDECLARED

    def price_currency(self, symbol: str) -> str | None:
        """The currency that a price file names for a symbol, under any of its names."""
        if not self.price_currencies:
            return None
        own = self.aliases.get(symbol, symbol)
        aliases = [alias for alias, name in self.aliases.items() if name == own]
        for name in (*spellings(own), *aliases):
            if name in self.price_currencies:
                return self.price_currencies[name]
        return None

    def currency_of(self, symbol: str) -> str | None:
        """The currency that is declared for a symbol, or else that of its price file."""
        return self.asset(symbol).terms.currency or self.price_currency(symbol)

    def account_portfolios(self) -> set[str]:
        return {each.portfolio for group in self.accounts.values() for each in group.values()}

    def is_benchmark(self, symbol: str) -> bool:
        return any(model.benchmark == symbol for model in self.models.values())

    def factors_and_hedges(self) -> set[str]:
        """The symbols of every model's `factors`, and of every portfolio's `hedge.using`."""
        factors = {factor for model in self.models.values() for factor in model.factors}
        return factors.union(*(each.hedge.using for each in self.portfolios.values()))

    def daily_model_for(self, name: str) -> str | None:
        """The model whose bars give the value at risk of this model's portfolios.

        Among several, one with the same calendar goes first, and then the longest window.
        """
        own = self.models[name]
        if own.is_daily:
            return name
        ranked = [
            (model.grid.calendar != own.grid.calendar, -model.method.window, other)
            for other, model in self.models.items()
            if model.is_daily and model.benchmark == own.benchmark
        ]
        return min(ranked)[-1] if ranked else None

    def declares_future(self, symbol: str) -> bool:
        """Whether the settings call a symbol a future, as an asset or as a portfolio's hedge."""
        if declared_type := self.asset(symbol).terms.type:
            return declared_type == "future"
        return symbol in self._hedging_futures

    @cached_property
    def _hedging_futures(self) -> set[str | None]:
        return {each.future.symbol for each in self.portfolios.values() if each.future}

    def is_snapshot_due(self, before: int, now: int) -> bool:
        """Whether a multiple of the snapshot cadence lies in (before, now]."""
        every = self.snapshot_every
        if every is None:
            return False
        return every == 0 or now // every > before // every


def terms_of(
    symbol: str, stated: Terms, part: PortfolioSpec, whole: PortfolioSpec, spec: Spec
) -> Terms:
    """A holding's terms. `part` is the portfolio that holds it, and `whole` the one valued."""
    implied = parse_option(symbol) or UNSTATED
    for future in (whole.future, part.future):
        # The benchmark's symbol may only be standing in for the contract's price.
        if future and future.symbol == symbol != spec.models[whole.model].benchmark:
            implied = Terms("future", future.multiplier)
    terms = _given_terms(spec.asset(symbol), stated, implied)
    terms = _with_standard_terms(symbol, terms, spec, whole.currency)
    if not spec.price_currencies or spec.asset(symbol).terms.currency:
        return terms
    return _in_currency_of_prices(symbol, terms, spec)


def _in_currency_of_prices(symbol: str, terms: Terms, spec: Spec) -> Terms:
    """A book in pounds may hold what is priced in pence, so the price file gives the unit."""
    currency = spec.price_currency(symbol)
    if currency and terms.type != "option" and terms.units != 1:
        currency = terms.currency or major(currency)  # The multiplier already allows for pence.
    if not (currency or terms.currency) and terms.type == "option" and terms.underlying:
        currency = spec.price_currency(terms.underlying)
    if currency is None or major(currency) != major(terms.currency or currency):
        return terms
    return replace(terms, currency=currency)


def terms_in_any_portfolio(symbol: str, stated: Terms, spec: Spec, base: str | None) -> Terms:
    """A holding's terms, apart from what a hedge adds. `base` is the portfolio's currency."""
    terms = _given_terms(spec.asset(symbol), stated, parse_option(symbol) or UNSTATED)
    return _with_standard_terms(symbol, terms, spec, base)


def is_option_on_future(symbol: str, terms: Terms, spec: Spec) -> bool:
    if looks_like_option_on_future(symbol, terms):
        return True
    underlying = terms.underlying or ""
    if spec.is_benchmark(underlying) and not spec.asset(underlying).terms.type:
        return False  # As a hedge's symbol, it only stands in for the contract's price.
    return spec.declares_future(underlying)


def _with_standard_terms(symbol: str, terms: Terms, spec: Spec, base: str | None) -> Terms:
    """Add what the table of contracts knows. Without a `base`, no currency could be converted."""
    if terms.type == "option":
        return option_terms(symbol, terms, is_option_on_future(symbol, terms, spec))
    if is_future(symbol, terms):
        return future_terms(symbol, terms, with_currency=base is not None)
    if names_cash(symbol):
        terms = cash_terms(symbol, terms, spec.asset(symbol).price or terms.price)
        is_in_dollars = is_bill(symbol) or not _is_priced_in_base(spec.asset(symbol), terms)
        if terms.money_market and is_in_dollars and base and base != symbol:
            return terms.over(Terms(currency="USD"))
    return terms


def _is_priced_in_base(asset: Asset, terms: Terms) -> bool:
    """Whether a dollar has been given a price, such as 0.92, in the portfolio's own currency."""
    price = asset.price or (terms.price if asset.beta is not None else None)
    return price is not None and _NEAR_A_DOLLAR < abs(price - 1) < 1


def _given_terms(asset: Asset, stated: Terms, implied: Terms) -> Terms:
    """The configuration's terms go over the book's, and those over the implied ones."""
    if asset is UNDECLARED and implied is UNSTATED:
        return stated
    if asset.beta is not None and asset.price and not asset.terms.type:
        stated = replace(stated, multiplier=1.0)  # Such a price is that of one whole unit held.
    declared_type = asset.terms.type or stated.type
    if declared_type and declared_type != implied.type:
        implied = UNSTATED
    return asset.terms.over(stated.over(implied))
