"""Whether the prices at hand are enough for a portfolio's loadings and its value at risk."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.core.base.errors import join_names
from monitor.core.base.specs import Spec
from monitor.core.base.terms import spellings
from monitor.core.engine import Engine
from monitor.core.limits.measures import limits_risk, measure_named
from monitor.core.risk.assessment import bars_needed
from monitor.core.risk.value_at_risk import MIN_DAYS


def needs_past_returns(spec: Spec, name: str) -> bool:
    """Whether a portfolio has factors, or limits a figure of risk."""
    portfolio = spec.portfolios[name]
    has_factors = bool(spec.models[portfolio.model].factors)
    return portfolio.is_evaluated and (has_factors or limits_risk(portfolio))


def risk_warnings(engines: Sequence[Engine], name: str) -> Iterator[str]:
    """The engines have the same settings, and each has the prices of another source."""
    spec = engines[0].spec
    portfolio = spec.portfolios[name]
    if lacking := _lacking_factors(engines, portfolio.model):
        yield (
            f"model {portfolio.model} has too few prices of the factor {join_names(lacking)}, and "
            "so every loading is unknown; check its spelling, and add it to the `history` files"
        )
    for limit, rule in portfolio.all_limits.items():
        daily = spec.daily_model_for(portfolio.model)
        if daily and measure_named(rule.measure).needs_days:
            days = _count_returns(engines, daily, spec.models[daily].benchmark)
            if days < MIN_DAYS:
                yield (
                    f"the limit {limit} stays unknown until model {daily} has {MIN_DAYS} days of "
                    f"returns, and it has {days}; give `history` a year of closes, as `fetch` does"
                )


def _lacking_factors(engines: Sequence[Engine], model: str) -> list[str]:
    """While the benchmark has too few returns too, the model is only warming up."""
    spec = engines[0].spec.models[model]
    needed = bars_needed(spec, len(spec.factors) + 1)
    if _count_returns(engines, model, spec.benchmark) < needed:
        return []
    return [each for each in spec.factors if _count_returns(engines, model, each) < needed]


def _count_returns(engines: Sequence[Engine], model: str, symbol: str) -> int:
    """The most that any engine has stored, under any of the symbol's names."""
    counts = []
    for engine in engines:
        universe = engine.universe
        names = {*spellings(symbol), *engine.renames.linked_to([symbol])}
        columns = universe.locate(names & universe.columns.keys())
        returns = engine.models[model].stored_returns(columns)
        counts += np.isfinite(returns).sum(axis=1).tolist()
    return max(counts, default=0)
