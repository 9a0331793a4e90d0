"""The Python API. Importing it loads no library except NumPy.

`estimates.py` and `formulas.py` put the core's estimators and formulas behind the checks of
`numbers.py`, and match their arguments by label with `labels.py`.
"""

from monitor.library.estimates import BetaStream, betas
from monitor.library.formulas import (
    beta_from_correlation,
    blume,
    cost_of_equity,
    hedge_notional,
    industry_ranges,
    portfolio_beta,
    relever,
    unlever,
)
from monitor.library.warning import InputWarning

__all__ = [
    "BetaStream",
    "InputWarning",
    "beta_from_correlation",
    "betas",
    "blume",
    "cost_of_equity",
    "hedge_notional",
    "industry_ranges",
    "portfolio_beta",
    "relever",
    "unlever",
]
