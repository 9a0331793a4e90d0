"""Metrics are a public interface: the page lists them all, and nothing asks for another."""

import re

from tests.deploy.stack import DEPLOY
from tests.support import ROOT
from tests.support.daemon import Daemon
from tests.support.feeds import CONFIG

PAGE = (ROOT / "docs/metrics.md").read_text()
LISTED = re.findall(r"(?m)^\| `((?:betamon|process)_\w+)`", PAGE)


def test_the_page_lists_each_metric_of_a_scrape_once(tmp_path, broker):
    with Daemon(tmp_path, broker, CONFIG) as daemon:
        scraped = re.findall(r"(?m)^# TYPE (\w+)", daemon.get("/metrics")[1])
    assert sorted(LISTED) == sorted(scraped)


def test_the_rules_ask_only_for_metrics_that_exist():
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    named = re.findall(r"(?<!:)betamon_\w+\b(?!%)", rules)
    in_templates = [f"betamon_portfolio_{name}" for name in re.findall(r'\$of "(\w+)"', rules)]
    assert named
    assert in_templates
    assert {*named, *in_templates} <= set(LISTED)
