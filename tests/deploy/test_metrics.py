"""Metrics are a public interface: the page lists them all, and nothing asks for another."""

import re
import signal
from operator import itemgetter
from types import SimpleNamespace

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from monitor.core.books.reports import HoldingLabel, HoldingRows
from monitor.core.engine.views import View
from monitor.serve.portfolio_metrics import HoldingMetrics
from tests.deploy.stack import DEPLOY
from tests.support import ROOT, wait_until
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon

PAGE = (ROOT / "docs/metrics.md").read_text()
LISTED = re.findall(r"(?m)^\| `((?:betamon|process)_\w+)`", PAGE)


def test_the_page_lists_each_metric_of_a_scrape_once(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        scraped = re.findall(r"(?m)^# TYPE (\w+)", daemon.get("/metrics")[1])
    assert sorted(LISTED) == sorted(scraped)


def test_a_dead_symbol_loses_its_series_for_good_but_not_its_rows(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, 'limits.forget_after = "3d"\n' + CONFIG) as daemon:
        feed = Feed(broker)
        daemon.await_ticks(feed.bars(10))
        assert 'symbol="LOW"' in daemon.get("/metrics")[1]
        for _ in range(4):
            feed.time += 86_400
            daemon.await_ticks(feed.bars(3, without={"LOW", "HIGH"}))
        for _ in ("before a crash", "after it"):
            scrape = daemon.get("/metrics")[1]
            assert ('symbol="LOW"' in scrape, 'symbol="HIGH"' in scrape) == (False, True)
            assert daemon.api("status")["symbols"] == 2
            daemon.stop(signal.SIGKILL)
            daemon.start()
        assert daemon.sql("SELECT * FROM beta_snapshots WHERE symbol = 'LOW'")


def test_the_rules_ask_only_for_metrics_that_exist():
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    named = re.findall(r"(?<!:)betamon_\w+\b(?!%)", rules)
    in_templates = [f"betamon_portfolio_{name}" for name in re.findall(r'\$of "(\w+)"', rules)]
    assert named
    assert in_templates
    assert {*named, *in_templates} <= set(LISTED)


DESK = """
[portfolios.one]
target = 1.0
currency = "USD"
cash = 500
positions = { HIGH = 10, LOW = -3 }

[portfolios.two]
target = 1.0
currency = "USD"
positions = { HIGH = 1 }

[portfolios.unpriced]
target = 1.0
positions = { HIGH = 1, NONE = 1 }

[portfolios.firm]
target = 1.0
currency = "USD"
includes = ["one", "two"]
"""
FIELDS = ("quantity", "price", "exposure", "weight", "beta", "contribution", "covered")


def holding_samples(daemon):
    families = text_string_to_metric_families(daemon.get("/metrics")[1])
    return [s for each in families for s in each.samples if s.name.startswith("betamon_holding_")]


def test_the_holdings_are_those_of_the_api_and_follow_the_book(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, CONFIG + DESK) as daemon:
        feed = Feed(broker)
        for book in ({"positions": {"HIGH": 1}}, {"positions": {"LOW": 2}, "cash": {"USD": 5}}):
            feed.book("two", **book)
            daemon.await_ticks(feed.bars(10))
            expected = [
                (f"betamon_holding_{field}", name, r["portfolio"], r["symbol"], r["type"], r[field])
                for name in ("core", "one", "two", "unpriced", "firm")
                for r in daemon.api(f"holdings?portfolio={name}")["holdings"]
                for field in FIELDS
                if r[field] is not None
            ]
            samples, names = (
                holding_samples(daemon),
                itemgetter("portfolio", "book", "symbol", "type"),
            )
            scraped = [(s.name, *names(s.labels), s.value) for s in samples]
            assert sorted(scraped) == sorted(expected)
            assert len({(s.name, *s.labels.items()) for s in samples}) == len(samples) > 50
        assert daemon.metric("portfolio_holdings_omitted") == 0


def test_cash_that_is_stated_twice_gives_two_series():
    cash = HoldingLabel("USD cash", "one", "cash", "USD", None, None)
    figures = dict.fromkeys(["quantity", "price", "exposure", "weight", "beta"], np.ones(2))
    rows = HoldingRows(
        [cash, cash], np.ones(2, bool), tuple(figures), np.column_stack([*figures.values()])
    )
    view = View(portfolios=(SimpleNamespace(name="one", beta=1.0),), holdings={"one": rows})
    text = "".join(HoldingMetrics().families(view, 100))
    first, second = re.findall(r"(?m)^betamon_holding_weight.*", text)
    assert second == first.replace("}", ',line="2"}')


def test_books_share_the_room_that_symbols_leave_and_keep_their_largest(tmp_path, broker):
    weights = {f"S{n}": (-1) ** n * n / 100 for n in range(1, 11)}
    limit = 15 * 11 + len(FIELDS) * 5
    config = f"limits.series = {limit}\n{CONFIG}\n[portfolios.wide]\ntarget = 1.0"
    with ForkedDaemon(tmp_path, broker, config) as daemon:
        feed = Feed(broker, dict.fromkeys(["HIGH", *weights], 2.0))
        feed.book("wide", weights=weights)
        feed.bars(10)
        wait_until(lambda: daemon.metric("portfolio_beta", portfolio="wide"))
        kept = {each.labels["symbol"] for each in holding_samples(daemon)}
        assert kept == {"HIGH", "S7", "S8", "S9", "S10"}
        assert daemon.metric("portfolio_holdings_omitted", portfolio="wide") == 6
        assert daemon.metric("symbols_omitted") == 0
        assert len(re.findall(r"\nbetamon_(symbol|holding)_", daemon.get("/metrics")[1])) <= limit
