"""The daemon, `backfill`, `replay` and `report` give the same figures, and those are right.

Set BETA_MONITOR_SEEDS to run more scenarios, such as 300, or 100:200 for a range of seeds.
"""

import json
import os
import sys
import warnings
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import isclose

import pandas as pd
import pytest

import monitor
from monitor.core.base.units import DAY
from monitor.core.estimators.suite import ESTIMATORS
from tests.builder.scenario import DAYS, FEATURES, LAST, MIN_OBSERVATIONS, Scenario
from tests.support.feeds import publish
from tests.support.in_process import InProcessDaemon

SEEDS = range(*map(int, os.environ.get("BETA_MONITOR_SEEDS", "12").split(":")))
SYMBOL_FIGURES = ("observations", *ESTIMATORS, "standard_error")
BOOK_FIGURES = (
    "nav",
    "beta",
    "standard_error",
    "up",
    "down",
    "coverage",
    "dollar_beta",
    "gross",
    "net",
    "target",
    "drift",
    "reconciles",
)
LIMIT_FIGURES = ("value", "min", "max", "state", "override")
BREACH_FIGURES = ("ended", "ended_by", "cause", "severity", "value", "peak", "max")
DAY_FIGURES = ("nav", "pnl", "market", "flows")


@dataclass
class Results:
    """Each figure by its symbol or portfolio, its limit or date if it has one, and its name."""

    symbols: dict[tuple[str, str], float | None]
    books: dict[tuple[str, str], float | None]
    limits: dict[tuple[str, str, str], object]
    days: dict[tuple[str, str, str], float | None] = field(default_factory=dict)
    breaches: list[dict] = field(default_factory=list)
    fixes: dict[tuple, object] = field(default_factory=dict)  # Of portfolios and of their limits.
    risks: dict[tuple, object] = field(default_factory=dict)  # `replay` gives none.

    @classmethod
    def of(cls, betas, portfolios, performance=(), breaches=(), risks=None):
        return cls(
            {(row["symbol"], name): row[name] for row in betas for name in SYMBOL_FIGURES},
            {(row["name"], name): row[name] for row in portfolios for name in BOOK_FIGURES},
            {
                (row["name"], limit["name"], name): limit[name]
                for row in portfolios
                for limit in row["limits"]
                for name in LIMIT_FIGURES
                # With no value, it is firing only if this command has seen an earlier day's breach.
                if name != "state" or limit["value"] is not None
            },
            {
                (each["portfolio"], day["date"], name): day[name]
                for each in performance
                for day in each["days"]
                for name in DAY_FIGURES
            },
            list(breaches),
            dict(leaves({row["name"]: _fixes_of(row) for row in portfolios})),
            dict(leaves(risks or {})),
        )


def _fixes_of(portfolio):
    """Only a price file names a currency, so ticks may leave one assumed."""
    fixes = {"": portfolio["fix"], **{each["name"]: each["fix"] for each in portfolio["limits"]}}
    return {name: fix and fix | {"notes": _certain(fix["notes"])} for name, fix in fixes.items()}


def _certain(notes):
    return [note for note in notes if "to be priced in" not in note]


def leaves(document, path=()):
    """Each plain value of some JSON, after the keys that lead to it."""
    if isinstance(document, list):
        yield (*path, "length"), len(document)
        document = dict(enumerate(document))
    if isinstance(document, dict):
        for key, value in document.items():
            yield from leaves(value, (*path, key))
    else:
        yield path, document


class Commands:
    """Each public method takes one scenario through the product in another way."""

    def __init__(self, scenario, folder, command):
        self._scenario = scenario
        self._folder = folder
        self._command = command
        self._actions = scenario.write_actions(folder / "actions.csv")
        self._prices = scenario.write_prices(folder / "all")
        self._past = scenario.write_prices(
            folder / "past", slice(scenario.live_from), adjusted_on=scenario.live_from - 1
        )
        self._fills = scenario.write_fills(folder / "fills", with_live=True)
        self._config = folder / "config.toml"
        self._config.write_text(scenario.config(self._actions, self._fills, self._prices))

    def daemon(self):
        """No fill is late, since a late one leaves the betas that were predicted without it."""
        scenario = self._scenario
        fills = scenario.write_fills(self._folder / "some_fills", with_live=False)
        config = 'broker.fills_topic = "fills"\n' + scenario.config(
            self._actions, fills, self._past
        )
        with InProcessDaemon(self._folder, config) as daemon:
            if scenario.live_from <= LAST:
                early_ticks = scenario.live_ticks(scenario.live_from, scenario.live_fills_from)
                publish(daemon.broker, "ticks/all", early_ticks)
                for name in scenario.portfolios:
                    if messages := scenario.messages_of(name, is_live=True):
                        publish(daemon.broker, f"fills/{name}", *messages)
                daemon.publish("ticks/all", scenario.live_ticks(scenario.live_fills_from))
                daemon.let_pass(2 * DAY)  # The silence closes the last day.
            return _of_daemon(daemon)

    def backfill(self):
        daemon = InProcessDaemon(self._folder, self._scenario.config(self._actions, self._fills))
        switch_interval = sys.getswitchinterval()  # The command changes it for the whole process.
        self._command("backfill", self._prices, "--config", daemon.config)
        sys.setswitchinterval(switch_interval)
        with daemon:
            return _of_daemon(daemon)

    def replay(self):
        return self._replay("--config", self._config)

    def replay_after_history(self):
        """The later days are raw if the daemon gets them as ticks, and else like the earlier."""
        scenario = self._scenario
        later = self._folder / "later"
        if scenario.live_from <= LAST:
            history = self._past
            scenario.write_prices(later, slice(scenario.live_from, None), raw=True)
        else:
            start = scenario.recent_row()
            scenario.write_prices(later, slice(start, None))
            # Adjusted files need a row in common, even where one day is missing.
            stop = scenario.pick([start + 2, None])
            history = scenario.write_prices(self._folder / "earlier", slice(stop))
        config = self._folder / "with_history.toml"
        config.write_text(scenario.config(self._actions, self._fills, history))
        return self._replay(later, "--config", config)

    def report(self):
        """It gives no table of symbols. `--all` must give the same as the single reports."""
        portfolios = []
        risks = {}
        for name in self._scenario.portfolios:
            arguments = "report", "--config", self._config, "--portfolio", name
            document = self._json(*arguments, code=None)
            portfolios.append(document["portfolio"])
            risks[name] = document["risk"]
        every = self._json("report", "--config", self._config, "--all", code=None)["portfolios"]
        found = dict(leaves({each["name"]: each for each in every}))
        assert not differences(found, dict(leaves({each["name"]: each for each in portfolios})))
        return Results.of([], portfolios, risks=risks)

    def library(self):
        """The symbols are those of `compute`, the books of `replay`, and the risks of `report`."""
        model = self._scenario.model
        frames = {
            file.stem: pd.read_csv(file, index_col=0, parse_dates=True)
            for file in self._prices.iterdir()
        }
        table = monitor.compute(
            frames,
            "SPY",
            window=model["window"],
            min_observations=MIN_OBSERVATIONS,
            calendar=model.get("calendar"),
            actions=self._actions and pd.read_csv(self._actions),
            adjusted="files.adjusted" in self._scenario.features,
        )
        risks = {
            name: monitor.report(frames, config=self._config, portfolio=name).risk
            for name in self._scenario.portfolios
        }
        portfolios = monitor.replay(self._config, frames).document["portfolios"]
        results = Results.of([], portfolios, risks=risks)
        results.symbols = {(name, "rolling"): beta for name, beta in table["rolling"].items()}
        return results

    def _replay(self, *arguments):
        document = self._json("replay", *arguments)
        parts = ("betas", "portfolios", "performance", "breaches")
        return Results.of(*(document[part] for part in parts))

    def _json(self, *arguments, code=0):
        return json.loads(self._command(*arguments, "--format", "json", code=code).stdout)


def _of_daemon(daemon):
    portfolios = daemon.api("portfolios")["portfolios"]
    performance = [
        daemon.api(f"performance?portfolio={each['name']}&from={DAYS[0].date()}")
        for each in portfolios
    ]
    risks = {each["name"]: daemon.api(f"risk?portfolio={each['name']}") for each in portfolios}
    return Results.of(daemon.betas(), portfolios, performance, daemon.api("breaches"), risks)


def differences(found, expected):
    """The expected figures that are missing or off by over 1e-9. Other values must be equal."""

    def is_equal(one, other):
        if isinstance(one, int | float) and isinstance(other, int | float):
            return isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
        return one == other

    return {
        key: (found.get(key, "missing"), value)
        for key, value in expected.items()
        if key not in found or not is_equal(found[key], value)
    }


def by_the_oracle(scenario):
    stocks = scenario.securities.keys() - {"SPY"}
    books = {}
    limits = {}
    for name, figures in scenario.figures.items():
        books[name, "nav"] = figures.nav
        for measure, value in scenario.measures(name).items():
            if measure in BOOK_FIGURES:
                books[name, measure] = value
            bound = scenario.last_bound(name, measure)
            limits[name, measure, "value"] = value
            limits[name, measure, "max"] = bound
            if value is not None:
                limits[name, measure, "state"] = "firing" if value > bound else "ok"
    return Results({(symbol, "rolling"): scenario.beta(symbol) for symbol in stocks}, books, limits)


def shared_days(scenario, daemon, other):
    """The daemon's figures for the days that another command has too, and must agree on.

    The daemon's days reach back only as far as its stored bars, and those of `replay` to the start
    of its files. Two kinds of day rightly differ, and are left out:

    - A book without a date starts with the first live price, which is another in each command. Its
      first day may lack a beta, or the book itself. A roll-up's first day follows its last book's.
    - Adjusted closes are lower by the later dividends. Up to a dividend that the daemon met among
      raw ticks, a command that read adjusted files has valued that holding at other prices.
    """
    shared = daemon.days.keys() & other.days.keys()
    expected = {}
    for name in scenario.portfolios:
        dates = sorted({day for portfolio, day, _ in shared if portfolio == name})
        if name in ("weights", "all") and "weights" in scenario.portfolios:
            dates = dates[1:]
        differs_until = scenario.last_live_dividend(name)
        for day in dates:
            if day > differs_until:
                expected |= {
                    (name, day, each): daemon.days[name, day, each] for each in DAY_FIGURES
                }
    return expected


def live_breaches(scenario, results):
    """The figures of the breaches that the daemon and `replay` must both have.

    The daemon evaluates only the last day of its history. It counts a fill or a statement as soon
    as it has it, and values a past day at the raw prices that it got. So this takes the breaches
    that start once none of those makes a difference any more.
    """
    figures = {}
    for breach in results.breaches:
        name = breach["portfolio"]
        row = max(scenario.live_from, scenario.row_of_last_fact(name)) + 1
        after = max(str(DAYS[min(row, LAST)].date()), scenario.last_live_dividend(name))
        # Without a calendar, a day's bar ends on the next date.
        if row < LAST and str(date.fromisoformat(breach["started"][:10]) - timedelta(1)) > after:
            key = name, breach["limit"], breach["started"]
            figures |= {(*key, each): breach[each] for each in BREACH_FIGURES}
    return figures


def open_breaches(results):
    return {(each["portfolio"], each["limit"]) for each in results.breaches if not each["ended"]}


def assert_open_breaches_are_firing(other):
    for (portfolio, limit, name), state in other.limits.items():
        if name == "state":
            assert ((portfolio, limit) in open_breaches(other)) == (state == "firing")


def assert_same_breaches(scenario, daemon, other):
    found = live_breaches(scenario, other)
    expected = live_breaches(scenario, daemon)
    assert found.keys() == expected.keys()
    assert not differences(found, expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_command_gives_the_same_right_figures(seed, tmp_path, command):
    scenario = Scenario(seed)
    commands = Commands(scenario, tmp_path, command)
    results = commands.daemon()

    oracle = by_the_oracle(scenario)
    assert not differences(results.symbols, oracle.symbols)
    assert not differences(results.books, oracle.books)
    assert not differences(results.limits, oracle.limits)

    compared_days = 0
    for way in (commands.backfill, commands.replay, commands.replay_after_history):
        other = way()
        assert other.symbols.keys() == results.symbols.keys(), way.__name__
        assert not differences(other.symbols, results.symbols), way.__name__
        assert not differences(other.books, results.books), way.__name__
        assert not differences(other.limits, results.limits), way.__name__
        assert not differences(other.fixes, results.fixes), way.__name__
        assert not differences(results.risks, other.risks), way.__name__
        if way != commands.backfill:  # It evaluates no past day.
            assert_open_breaches_are_firing(other)
        if way == commands.replay_after_history:  # Only this gets the later days as ticks too.
            assert_same_breaches(scenario, results, other)
        expected = shared_days(scenario, results, other)
        assert not differences(other.days, expected), way.__name__
        compared_days += len(expected)
    assert compared_days
    reported = commands.report()
    assert not differences(reported.books, results.books)
    assert not differences(reported.limits, results.limits)
    assert not differences(reported.fixes, results.fixes)
    assert not differences(results.risks, reported.risks)
    if seed % 6 == 3:  # It shares nearly all its code with the commands.
        with warnings.catch_warnings(action="ignore", category=monitor.InputWarning):
            from_frames = commands.library()
        known = {key: beta for key, beta in oracle.symbols.items() if beta is not None}
        assert not differences(from_frames.symbols, known)
        assert not differences(from_frames.books, results.books)
        assert not differences(from_frames.fixes, results.fixes)
        assert not differences(results.risks, from_frames.risks)


def test_the_scenarios_have_every_feature_and_most_books_have_a_beta():
    """The test above holds each command to the oracle for the books that are counted here."""
    scenarios = [Scenario(seed) for seed in SEEDS]
    assert set().union(*(scenario.features for scenario in scenarios)) == FEATURES
    have_betas = [
        scenario.measures(name).get("beta") is not None
        for scenario in scenarios
        for name in scenario.portfolios
    ]
    assert sum(have_betas) > len(have_betas) / 2
