"""What `status`, `check` and `report --trade` say of a configured portfolio's risk."""

import re

from tests.serve.risky_desk import CONFIG, risky_desk


def test_status_shows_the_risk_of_one_portfolio(command, tmp_path):
    with risky_desk(tmp_path) as daemon:
        text = command("status", "--url", daemon.url, "--portfolio", "fund", "--all").stdout
        risk = daemon.api("risk?portfolio=fund")
    words = " ".join(text.split())
    [qqq, _] = risk["factors"]
    assert f"value at risk, one day, 99% {risk['var']:.2%} {risk['var_amount']:,.0f} 199" in words
    assert f"QQQ {qqq['beta']:.3f} {qqq['standard_error']:.3f} 100" in words


def test_a_trade_that_breaches_one_limit_and_mends_another_reads_so(command, tmp_path):
    config = risky_desk(tmp_path).config
    options = ["--config", config, "--portfolio", "fund", "--trade", "QQQ=20000"]
    text = command("report", tmp_path / "prices.csv", *options).stdout
    assert re.search(r"(?m)^loss .* \d\.\d\d% +[\d.]+% +at most 4.00% +OUTSIDE$", text)
    assert re.search(r"(?m)^growth .* at least 1.000 +inside", text)


def test_check_names_the_portfolios_that_get_no_metrics_of_risk(command, tmp_path):
    config = risky_desk(tmp_path, f"limits.series = 15\n{CONFIG}").config
    assert "2 portfolio(s) get none on risk: blind" in command("check", "-c", config).stdout
