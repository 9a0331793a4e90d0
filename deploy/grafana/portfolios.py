"""Is the book inside its band, can the number be trusted, why did it move, and what fixes it?"""

import parts
from grafana_foundation_sdk.builders.dashboard import Dashboard
from parts import JOB, bars, colored, figure, graph, style

_STATES = (("ok", "green"), ("unknown", "purple"), ("pending", "orange"), ("firing", "red"))
_SEVERITIES = (("warning", "orange"), ("critical", "red"))
_NO_OR_YES = (("no", "text"), ("yes", "blue"))
_CHOSEN = f"{JOB}, {parts.equals('portfolio')}"


def build() -> Dashboard:
    drifts = parts.annotation("Drift alert", "{{portfolio}}", "red", f"{_one('drift_alert')} == 1")
    return parts.board(
        "portfolios",
        "Each portfolio's beta in its band, why it moved, and the hedge back to target.",
        [parts.variable("portfolio", f"betamon_portfolio_info{{{JOB}}}")],
        [
            (6, [_overview()]),
            (4, _figures()),
            (6, [_limits()]),
            (10, [_band()]),
            (3, [_history()]),
            (8, _explanation()),
            (12, [_holdings()]),
            (8, _holdings_over_time()),
            (8, _trust()),
            (8, [_exposure()]),
            (8, _risk()),
        ],
    ).annotation(drifts)


def _one(metric: str, by: str = "portfolio") -> str:
    """Without `instance`, so that a line goes on through a failover."""
    return f"max by ({by}) (betamon_portfolio_{metric}{{{_CHOSEN}}})"


def _all(metric: str) -> str:
    return f"max by (portfolio) (betamon_portfolio_{metric}{{{JOB}}})"


def _advised(hedge: str) -> str:
    """The hedge in the benchmark is no advice for a portfolio that sets `hedge`."""
    return f'{hedge} unless on (portfolio) betamon_portfolio_info{{{JOB}, advice="fix"}}'


def _state(selector: str) -> str:
    """The worst state of any of a portfolio's limits, as its place in _STATES."""
    unwatched = f"betamon_portfolio_unwatched{{{selector}}}"
    return f"max by (portfolio) ({_limit_states(selector)} or {unwatched})"


def _limit_states(selector: str) -> str:
    """Each limit's state, as its place in _STATES. A limit can be firing with no value."""
    return (
        f"3 * betamon_limit_firing{{{selector}}} > 0"
        f" or 2 * betamon_limit_pending{{{selector}}} > 0"
        f" or betamon_limit_unknown{{{selector}}}"
    )


def _limits() -> parts.Panel:
    def by_limit(query: str) -> str:
        return f"max by (limit, measure) ({query})"

    def column(metric: str) -> str:
        return by_limit(f"betamon_limit_{metric}{{{_CHOSEN}}}")

    is_critical = f'betamon_limit_info{{{_CHOSEN}, severity="critical"}}'
    columns = {
        "State": by_limit(_limit_states(_CHOSEN)),
        "Severity": f"{by_limit(is_critical)} or 0 * {column('info')}",
        "Now": column("value"),
        "Min": column("min"),
        "Max": column("max"),
        "Overridden": column("overridden"),
        "Acknowledged": column("acknowledged"),
    }
    return (
        parts.listing(
            "Limits", "The bounds are those in force. An unknown value is empty.", columns
        )
        .decimals(4)
        .override_by_name("State", parts.in_words(_STATES))
        .override_by_name("Severity", parts.in_words(_SEVERITIES))
        .override_by_name("Overridden", parts.in_words(_NO_OR_YES))
        .override_by_name("Acknowledged", parts.in_words(_NO_OR_YES))
    )


def _exposure() -> parts.Panel:
    return graph(
        "Gross and net exposure",
        "Long plus short, and long minus short, as shares of NAV.",
        {"Gross": _one("gross_exposure_ratio"), "Net": _one("net_exposure_ratio")},
        "percentunit",
    )


def _risk() -> list[parts.Panel]:
    gaps = "A gap is an unknown figure, a history load, or a portfolio that /metrics leaves out."
    var_limit = f'min(betamon_limit_max{{{_CHOSEN}, measure="var"}})'
    return [
        graph(
            "Volatility",
            f"A year's, at today's weights. A hedge of the beta leaves the residual. {gaps}",
            {"Total": _one("volatility_ratio"), "Residual": _one("residual_volatility_ratio")},
            "percentunit",
        ).min(0),
        graph(
            "Value at risk",
            f"The one-day loss that 99% of days should stay under, and its lowest limit. {gaps}",
            {"Value at risk": _one("var_ratio"), "Limit": var_limit},
            "percentunit",
        )
        .min(0)
        .decimals(2)
        .override_by_name("Limit", colored("red")),
        graph(
            "Loadings",
            f"On each factor, in one regression with the benchmark. {gaps}",
            {"{{factor}}": _one("factor_beta", by="factor")},
        ).decimals(3),
        parts.listing(
            "Loadings now",
            "A loading within two standard errors of 0 may be noise. An unknown one has no row.",
            {
                "Loading": _one("factor_beta", by="factor"),
                "Standard error": _one("factor_standard_error", by="factor"),
            },
        ).decimals(3),
    ]


def _overview() -> parts.Panel:
    columns = {
        "State": _state(JOB),
        "Beta": _all("beta"),
        "Dollar beta": _all("dollar_beta"),
        "Target": _all("target_beta"),
        "Tolerance": _all("tolerance"),
        "Drift": _all("drift"),
        "Coverage": _all("coverage_ratio"),
        "Hedge": _advised(_all("hedge_notional")),
    }
    link = {
        "title": "Show below",
        "url": "/d/beta-monitor-portfolios?var-portfolio=${__value.raw:percentencode}"
        "&${datasource:queryparam}&${__url_time_range}",
    }
    return (
        parts.listing("All portfolios", "Click a name to show that portfolio below.", columns)
        .decimals(3)
        .override_by_name("portfolio", style(links=[link]))
        .override_by_name("State", parts.in_words(_STATES))
        .override_by_name("Coverage", style(unit="percentunit", decimals=0))
        .override_by_name("Dollar beta", style(unit="locale", decimals=0))
        .override_by_name("Hedge", style(unit="locale", decimals=0))
    )


def _figures() -> list[parts.Panel]:
    return [
        figure(
            "State of $portfolio", "Its worst limit. Only a good number clears it.", _state(_CHOSEN)
        ).mappings(parts.words(_STATES)),
        figure("Beta", "A dash while unknown.", _one("beta")).decimals(3),
        figure(
            "Standard error", "How much of a drift may be noise.", _one("standard_error")
        ).decimals(3),
        figure(
            "Hedge, value",
            "The benchmark to buy (+) or sell (-) to return to target. Needs a NAV. "
            "A portfolio that sets `hedge` has a dash: its fix is on the status page.",
            _advised(_one("hedge_notional")),
            "locale",
        ).decimals(0),
        figure(
            "Hedge, shares", "The same, in shares.", _advised(_one("hedge_shares")), "locale"
        ).decimals(4),
        figure(
            "Hedge, futures",
            "The same, in contracts. Needs a future.",
            _advised(_one("hedge_contracts")),
        ).decimals(1),
    ]


def _band() -> parts.Panel:
    target, tolerance = _one("target_beta"), _one("tolerance")
    lines = {
        "Beta": _one("beta"),
        "Target": target,
        "Upper": f"{target} + {tolerance}",
        "Lower": f"{target} - {tolerance}",
    }
    return (
        graph("Beta in its band", "A gap in the line is an unknown beta or an outage.", lines)
        .decimals(3)
        .override_by_name("Beta", colored("blue", lineWidth=2))
        .override_by_name("Target", colored("green", lineStyle={"fill": "dash", "dash": [8, 8]}))
        .override_by_name(
            "Upper", colored("green", lineWidth=0, fillBelowTo="Lower", fillOpacity=15)
        )
        .override_by_name("Lower", colored("green", lineWidth=0))
    )


def _history() -> parts.Panel:
    return parts.timeline(
        "State", "The worst limit over time.", {"{{portfolio}}": _state(_CHOSEN)}
    ).mappings(parts.words(_STATES))


def _explanation() -> list[parts.Panel]:
    return [
        bars(
            "Why it moved",
            "The change in beta since the portfolio was last at rest, by cause.",
            "cause",
            _one("beta_change", by="cause"),
        ),
        bars(
            "Who moved it",
            "That change, for the five holdings that moved it most.",
            "symbol",
            _one("symbol_beta_change", by="symbol"),
        ),
        bars(
            "Contributors",
            "Weight times beta, for the five largest.",
            "symbol",
            _one("contribution", by="symbol"),
        ),
    ]


def _holding(metric: str) -> str:
    return f"max by (book, symbol, type, line) (betamon_holding_{metric}{{{_CHOSEN}}})"


def _holdings() -> parts.Panel:
    names = ("quantity", "price", "exposure", "weight", "beta", "contribution", "covered")
    return (
        parts.listing(
            "Holdings",
            "Every holding now. Click a heading to sort. An empty cell is undefined.",
            {name.capitalize(): _holding(name) for name in names},
        )
        .decimals(3)
        .override_by_name("Quantity", style(unit="locale"))
        .override_by_name("Price", style(unit="locale", decimals=2))
        .override_by_name("Exposure", style(unit="locale", decimals=0))
        .override_by_name("Weight", style(unit="percentunit", decimals=1))
        .override_by_name("Covered", parts.in_words([("no", "red"), ("yes", "green")]))
    )


def _holdings_over_time() -> list[parts.Panel]:
    def largest(metric: str) -> dict[str, str]:
        total = f"sum by (symbol) ({_holding(metric)})"
        return {"{{symbol}}": f"{total} and topk(10, abs({total}))"}

    return [
        graph(
            "Weights",
            "The ten largest at each time, long or short.",
            largest("weight"),
            "percentunit",
        ),
        graph(
            "Contributions",
            "The ten largest at each time, of either sign.",
            largest("contribution"),
        ),
        figure(
            "Holdings left out",
            "The smallest holdings, for which limits.series has no room. Raise it to see them.",
            _one("holdings_omitted"),
        ),
    ]


def _trust() -> list[parts.Panel]:
    return [
        graph(
            "Up and down beta",
            "Over the bars in which the benchmark rose, and fell.",
            {"Up": _one("up_beta"), "Down": _one("down_beta")},
        )
        .override_by_name("Up", colored("green"))
        .override_by_name("Down", colored("red")),
        graph(
            "Coverage",
            "Gross exposure with a beta and a recent price. Under min_coverage, beta is unknown.",
            {"Coverage": _one("coverage_ratio")},
            "percentunit",
        )
        .min(0)
        .max(1),
        graph(
            "Concentration",
            "The largest holding's share of the beta, and max_share if it is set.",
            {"Largest": _one("largest_share_ratio"), "Limit": _one("max_share_ratio")},
            "percentunit",
        )
        .min(0)
        .override_by_name("Limit", colored("red")),
    ]
