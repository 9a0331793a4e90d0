"""Live stock and portfolio betas.

The names below are the whole Python API. Every module of the package is private.
"""

from monitor.core.base.errors import InputError
from monitor.library import (
    BetaStream,
    InputWarning,
    beta_from_correlation,
    betas,
    blume,
    compute,
    cost_of_equity,
    hedge_notional,
    industry_ranges,
    portfolio_beta,
    relever,
    replay,
    report,
    unlever,
)

__all__ = [
    "BetaStream",
    "InputError",
    "InputWarning",
    "beta_from_correlation",
    "betas",
    "blume",
    "compute",
    "cost_of_equity",
    "hedge_notional",
    "industry_ranges",
    "portfolio_beta",
    "relever",
    "replay",
    "report",
    "unlever",
]
