"""`make markets`: the docs' figures on real prices. Arguments choose among its parts."""

import sys
from functools import partial

from tests.benchmarks.markets import (
    advice,
    alerts,
    coverage,
    factors,
    forecasts,
    hedges,
    joint_hedges,
    jumps,
    prints,
    statements,
    trades,
    value_at_risk,
)

PARTS = {
    "prints": prints.main,
    "jumps": jumps.main,
    "statements": statements.main,
    "alerts": alerts.intraday,
    "faster-alerts": partial(alerts.intraday, faster=True),
    "surer-alerts": partial(alerts.intraday, surer=True),
    "daily-alerts": alerts.daily,
    "surer-daily-alerts": partial(alerts.daily, surer=True),
    "trades": trades.main,
    "advice": advice.intraday,
    "daily-advice": advice.daily,
    "coverage": coverage.main,
    "forecasts": forecasts.main,
    "hedges": hedges.main,
    "var-sectors": partial(value_at_risk.main, "sectors"),
    "var-wide": partial(value_at_risk.main, "wide"),
    "factors": factors.main,
    "joint-hedges": joint_hedges.main,
}

for name in sys.argv[1:] or PARTS:
    print(f"\n## {name}", flush=True)
    PARTS[name]()
