"""The metrics and the documents of P&L, given made-up days."""

from pytest import approx

from monitor.cli.views.performance import recent_performance_parts
from monitor.cli.views.screen import Screen
from monitor.common.performance import performance_document, recent_documents
from monitor.core.performance.days import Doubt, RecentPerformance
from monitor.serve.performance_metrics import performance_families
from tests.support.records import close_of, day_table

NAN = float("nan")
RECENT = RecentPerformance(
    (
        day_table("2025-03-03", {"a": 4, "new": None, "unknown": 4, "none": None}, Doubt.NO_BETA),
        day_table("2025-03-04", {"a": -8e8, "new": None, "unknown": 4, "none": None}),
        day_table("2025-03-05", {"a": 12, "new": 4, "unknown": NAN, "none": None}),
    )
)


def samples(max_series=1000):
    lines = "".join(performance_families([RECENT], max_series)).splitlines()
    pairs = (line.split() for line in lines if not line.startswith("#"))
    return {series.removeprefix("betamon_"): float(value) for series, value in pairs}


def of(portfolio):
    end = f'{{portfolio="{portfolio}"}}'
    return {name.removesuffix(end): value for name, value in samples().items() if end in name}


def test_the_metrics_have_the_latest_day_and_the_betas_of_all_recent_days():
    assert of("a") == {
        "portfolio_day_pnl": 12,
        "portfolio_day_market_pnl": 3,
        "portfolio_day_residual_pnl": 9,
        "portfolio_day_flows": 0,
        "portfolio_day_timestamp_seconds": close_of("2025-03-05") / 1e9,
        "portfolio_day_doubtful": 0,
        "portfolio_realised_beta": 1.5,
        "portfolio_predicted_beta": 1.25,
        "portfolio_beta_gap_standard_error": approx(0.25 / 3**0.5),
        "portfolio_realised_beta_doubtful": 1,
    }
    assert of("new")["portfolio_realised_beta_doubtful"] == 0


def test_what_is_unknown_has_no_series():
    assert of("none") == {}
    assert "portfolio_day_pnl" not in of("unknown")
    assert "portfolio_day_timestamp_seconds" in of("unknown")


def test_the_series_stay_within_the_limit():
    limited = samples(max_series=25)
    assert limited.pop("performance_omitted") == 2
    assert len(limited) == 20
    assert samples()["performance_omitted"] == 0


def test_totals_add_up_the_days_that_are_known():
    days = [day for table in RECENT.days for day in table.days() if day.portfolio == "unknown"]
    document = performance_document("unknown", "USD", days)
    assert [day["pnl"] for day in document["days"]] == [4, 4, None]
    assert (document["pnl"], document["market"], document["residual"]) == (8, 2, 6)
    assert document["notes"] == document["days"][0]["notes"] == Doubt.NO_BETA.describe()
    assert performance_document("p", None, [])["pnl"] is None


def test_status_shows_two_days_the_betas_and_the_doubts_in_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    screen = Screen()
    text = screen.fit(recent_performance_parts(screen, recent_documents(RECENT), 0)).plain
    assert text.splitlines()[1:] == [
        "portfolio  day                  P&L        market      residual  flows",
        "a          2025-03-05           +12            +3            +9     +0",
        "a          2025-03-04  -800,000,000  -200,000,000  -600,000,000     +0",
        "new        2025-03-05            +4            +1            +3     +0",
        "unknown    2025-03-05             -             -             -     +0",
        "unknown    2025-03-04            +4            +1            +3     +0",
        "",
        "portfolio  realised beta  predicted  error of gap  days  obs",
        "a *                1.500      1.250         0.144     3   30",
        "new                1.500      1.250         0.250     1   10",
        "unknown *          1.500      1.250         0.144     3   30",
        "* a, unknown: on some days, the beta was unknown in some bars, whose P&L is all",
        "  in the residual.",
    ]
