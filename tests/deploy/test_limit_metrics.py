"""The metrics on limits follow the settings, and leave the drift metrics to the drift limit."""

import pytest

from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import InProcessDaemon

LEVERAGE = """
[portfolios.core.limits.leverage]
measure = "gross"
max = 0.4
severity = "warning"
"""
OVERRIDE = """
[[portfolios.core.overrides]]
limit = "leverage"
max = 0.45
from = 2025-03-01
until = 2025-03-09
by = "risk"
reason = "a new mandate"
"""
SLEEVE = """
[portfolios.'a "sleeve"']
positions = { HIGH = -10 }
for = "0s"
limits.size = { measure = "dollar_beta", min = -1000 }
"""


def test_a_breach_keeps_its_id_through_new_settings_and_goes_with_its_limit(tmp_path):
    with InProcessDaemon(tmp_path, CONFIG + LEVERAGE) as daemon:

        def leverage(*names, **labels):
            return [daemon.metric(f"limit_{name}", limit="leverage", **labels) for name in names]

        assert leverage("value", "unknown", "firing") == [None, 1, 0]
        feed = Feed(daemon.broker)
        daemon.await_ticks(feed.bars(10))
        assert leverage("value", "min", "max", "firing", "overridden") == [0.5, None, 0.4, 1, 0]
        assert daemon.metric("portfolio_gross_exposure_ratio") == 0.5
        assert daemon.metric("portfolio_drift_alert") == 0
        breach = daemon.status().view.portfolios[0].limit("leverage").breach.id
        assert leverage("breach_info", breach=breach, severity="warning", side="above") == [1]

        daemon.reload(CONFIG + LEVERAGE.replace("warning", "critical") + OVERRIDE)
        daemon.await_ticks(feed.bars(2))
        assert leverage("max", "overridden", "breach_info") == [0.45, 1, 1]
        daemon.reload(CONFIG + LEVERAGE)
        assert leverage("info", "breach_info", severity="warning") == [1, None]
        assert leverage("breach_info", breach=breach, severity="critical") == [1]

        daemon.reload(CONFIG.replace("target = 1.0", ""))
        scrape = daemon.get("/metrics")[1]
        for name in ("limit_", "portfolio_drift", "portfolio_target", "portfolio_state"):
            assert f"\nbetamon_{name}" not in scrape
        assert daemon.metric("portfolio_unwatched") == 0


def test_only_a_portfolio_that_hedges_in_other_symbols_has_a_label_for_them(tmp_path):
    with InProcessDaemon(tmp_path, f'{CONFIG}hedge.using = ["LOW", "SPY"]{SLEEVE}') as daemon:
        assert daemon.metric("portfolio_info", portfolio="core", using="LOW, SPY") == 1
        assert daemon.get("/metrics")[1].count("using=") == 1


def test_a_sleeves_breach_is_shown_even_past_the_limit_on_series(tmp_path):
    with InProcessDaemon(tmp_path, "limits.series = 15\n" + CONFIG + SLEEVE) as daemon:
        feed = Feed(daemon.broker)
        daemon.await_ticks(feed.bars(10))

        def sleeve(name):
            return daemon.metric(name, portfolio='a "sleeve"')

        assert sleeve("portfolio_beta") is None
        assert sleeve("portfolio_dollar_beta") == pytest.approx(-2000, rel=0.05)
        assert daemon.metric("limit_breach_info", limit="size", side="below") == 1
        assert sleeve("limit_value") == sleeve("portfolio_dollar_beta")
        assert (sleeve("limit_firing"), sleeve("portfolio_unwatched")) == (1, 0)
        assert daemon.metric("limit_info", portfolio="core") is None
        assert daemon.metric("limits_omitted") == 1
