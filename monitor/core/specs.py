"""What the engine is asked to compute. docs/configuration.md explains each field."""

from dataclasses import dataclass, field

from monitor.core.grid import Grid
from monitor.core.units import MINUTE, SECOND

ESTIMATORS = ("rolling", "up", "down", "adjusted", "ewma", "vasicek", "welch", "forecast")


@dataclass(frozen=True)
class Method:
    """How returns become betas."""

    window: int = 390
    min_observations: int = 30
    half_life: float = 60.0  # of `ewma`, in observations
    prior: tuple[float, float] | None = None  # of `vasicek`: mean and standard deviation


@dataclass(frozen=True)
class ModelSpec:
    benchmark: str
    grid: Grid
    method: Method = Method()
    lateness: int = 2 * SECOND
    max_jump: float = 0.3
    hold_jumps: bool = True  # if not, they are reported and kept
    stale_after: int = 10 * MINUTE
    bars_per_year: float | None = None  # where the grid cannot tell


@dataclass(frozen=True)
class Band:
    """Where a portfolio's beta should be, and how sure we must be that it has left."""

    target: float
    tolerance: float = 0.1
    clear_tolerance: float = 0.08
    hold: int = 5 * MINUTE
    confidence: float | None = None


@dataclass(frozen=True)
class Future:
    multiplier: float
    price: float | None = None
    symbol: str | None = None


@dataclass(frozen=True)
class PortfolioSpec:
    model: str
    band: Band
    estimator: str = "rolling"
    min_coverage: float = 0.9
    max_share: float | None = None
    nav: float | None = None  # for a book of weights
    future: Future | None = None


@dataclass(frozen=True)
class Asset:
    """What the user knows about a symbol."""

    prior: float | None = None
    beta: float | None = None
    price: float | None = None
    debt_to_equity: float | None = None
    tax_rate: float | None = None


@dataclass(frozen=True)
class Spec:
    models: dict[str, ModelSpec] = field(default_factory=dict)
    portfolios: dict[str, PortfolioSpec] = field(default_factory=dict)
    assets: dict[str, Asset] = field(default_factory=dict)
    risk_free: float | None = None
    market_return: float | None = None
    listed: frozenset[str] | None = None  # the only symbols wanted, besides those held
    elsewhere: frozenset[str] | None = None  # in a shard: the symbols that other shards publish
    max_symbols: int = 20_000
    max_open_bars: int = 10_000
    snapshot_every: int | None = 0  # 0 is every bar, None is never
