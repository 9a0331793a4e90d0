"""A daemon with a year of daily closes, factors, and limits on both kinds of risk."""

import pandas as pd

from monitor.core.base.units import DAY, HOUR
from tests.core.risk.market import closes
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

CLOSES = closes(200)
NAV = 1_000_000
# `fund` is inside its limit on the value at risk, and outside that on QQQ. Neither has fired.
CONFIG = """
history = ["../prices.csv"]

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 100
stale_after = "5d"
factors = ["QQQ", "TLT"]

[portfolios.plain]
weights = { A = 1 }

[portfolios.fund]
for = "1h"
nav = 1_000_000
weights = { A = 0.6, B = -0.3, C = 0.45, D = 0.05 }
limits.loss = { measure = "var", max = 0.04 }
limits.growth = { measure = "factor:QQQ", min = 1 }

[portfolios.blind]
weights = { ABSENT = 1 }
"""

# `smith` cannot reach its target, and `calm` is inside its band.
ADVISED = """
history = ["../prices.csv"]

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 100
stale_after = "5d"

[portfolios.smith]
target = 0.1
for = "0s"
currency = "USD"
cash = 10_000
positions = { A = 3000, B = 2000, C = 1500, SPY = 200 }
hedge = { long_only = true, keep = ["A"] }
limits.gross = { measure = "gross", max = 1 }

[portfolios.calm]
target = 0.95
nav = 1_000_000
weights = { SPY = 1 }
"""


def write_closes(folder, frame):
    dates = pd.to_datetime(frame.index).date
    frame.set_axis(dates).to_csv(folder / "prices.csv", index_label="date")


def risky_desk(folder, config=CONFIG, frame=CLOSES):
    write_closes(folder, frame)
    return InProcessDaemon(
        folder, config, clock=ManualClock(int(CLOSES.index[-1]) + DAY // 4 + HOUR)
    )
