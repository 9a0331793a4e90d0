"""The Python API. Importing it loads no library except NumPy.

`estimates.py` and `formulas.py` put the core's estimators and formulas behind the checks of
`numbers.py`, and match their arguments by label with `labels.py` and `rows.py`.

`commands.py` does what the commands do. `arguments.py` and `frames.py` give it their options and
files, `results.py` makes frames of their documents, and `messages.py` warnings of their logs.
"""

from monitor.library.commands import compute, replay, report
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
