"""What carries over when the configuration changes, with a note for the log on what does not."""

import numpy as np

from monitor.core.base.specs import Asset, ModelSpec, Spec
from monitor.core.base.units import NEVER
from monitor.core.books.drift import Drift
from monitor.core.books.portfolio import Portfolio
from monitor.core.history.stored import History, PreviousBenchmark
from monitor.core.model import Model
from monitor.core.symbol_state import SymbolState


def removals(old: Spec, new: Spec, portfolios: dict[str, Portfolio]) -> list[str]:
    """Notes on what the new configuration lacks, and on the books that a shard has missed."""
    notes = [
        f"model {name} is gone from the configuration; its windows are dropped"
        for name in sorted(old.models.keys() - new.models.keys())
    ]
    for name in sorted(old.portfolios.keys() - new.portfolios.keys()):
        note = f"portfolio {name} is gone from the configuration"
        if portfolios[name].drift.state == "firing":
            note += ", and its alert was still firing"
        notes.append(note)
    for name in sorted(new.portfolios.keys() - old.portfolios.keys() if old.models else ()):
        if not new.portfolios[name].is_evaluated:
            notes.append(
                f"this shard has not seen the live books of {name}; publish its book again"
            )
    return notes


def adapt_model(
    model: Model | None, name: str, spec: ModelSpec, names: list[str], width: int, notes: list[str]
) -> Model:
    """The model under its new specification. What that costs is added to `notes`."""
    if model and (causes := _other_bars(model.spec, spec)):
        notes.append(f"model {name} has another {causes}; its windows start again")
        model = None
    if model is None:
        model = Model(name, spec, SymbolState.blank(spec.method.window, width))
        model.schedule_rebuilds(names)
    if spec.stores_prices and not model.history:
        base = model.symbols.without_ring().copy_of(np.arange(width))
        model.history = History(base, model.bars.closed_until)
    if model.spec.benchmark != spec.benchmark:
        notes.append(f"model {name} has another benchmark; {_change_benchmark(model, spec, names)}")
    if model.symbols.estimator.window.size != spec.method.window:
        before, after = model.spec.method.window, spec.method.window
        notes.append(
            f"model {name} went from a window of {before} to {after}; {_resize(model, spec, names)}"
        )
    if model.spec.method.half_life != spec.method.half_life:
        notes.append(f"model {name} has another half_life; ewma starts again from the window")
        model.symbols.estimator.change_half_life(spec.method)
    model.spec = spec
    return model


def _change_benchmark(model: Model, spec: ModelSpec, names: list[str]) -> str:
    """Stored prices do not depend on the benchmark, so the betas can be rebuilt from them."""
    history, width = model.history, len(model.symbols.as_of)
    old = PreviousBenchmark(model.spec.benchmark, model.symbols, history.base) if history else None
    model.symbols = SymbolState.blank(spec.method.window, width)
    model.schedule_rebuilds(names)
    model.bars.clock = model.bars.session_clock = model.last_bar_end = NEVER
    model.stale_at_clock = None
    if not history:
        return "its windows start again"
    history.mark_outdated(spec.benchmark, f"the change of benchmark to {spec.benchmark}")
    if history.previous and history.previous.symbol == spec.benchmark:
        model.symbols, history.base, history.previous = (
            history.previous.symbols,
            history.previous.base,
            None,
        )
        return "it gets back the windows that it had"
    history.previous, history.base = history.previous or old, SymbolState.blank(0, width)
    column = names.index(spec.benchmark) if spec.benchmark in names else None
    if not (count := sum(bar.known[column] for bar in history.bars if column is not None)):
        return f"no price of {spec.benchmark} is stored, so there are no betas until it has enough"
    return f"its betas are rebuilt from the {count:,} stored bars that have {spec.benchmark}"


def _resize(model: Model, spec: ModelSpec, names: list[str]) -> str:
    old, size = model.symbols.estimator.window, spec.method.window
    model.symbols.estimator.window = new = old.resized(size, np.arange(len(old.count)))
    model.schedule_rebuilds(names)
    if history := model.history:
        history.base.estimator.window.count += new.count - old.count
        if size > old.size:
            history.mark_outdated(spec.benchmark, f"the change of window to {size}")
            return (
                f"its betas are rebuilt from {len(history.bars):,} stored bars, and from `history`"
            )
    return f"each symbol keeps its last {min(old.size, size)} observations"


def adapt_portfolio(portfolio: Portfolio | None, name: str, old: Spec, new: Spec) -> Portfolio:
    """The portfolio under its new specification.

    The book and the alert state always carry over, because only a known beta can clear an alert.
    """
    spec = new.portfolios[name]
    if portfolio is None:
        return Portfolio(name, spec)
    before, after = old.models[portfolio.spec.model], new.models[spec.model]
    other_returns = _other_bars(before, after) or before.benchmark != after.benchmark
    if not spec.is_evaluated:
        portfolio.drift = Drift()
    if other_returns or portfolio.spec.estimator != spec.estimator:
        portfolio.last_betas, portfolio.baseline = {}, None
        portfolio.mark_unknown()
    # A holding without a beta counts at its last one, which may be only an old prior.
    for symbol in list(portfolio.last_betas):
        if old.assets.get(symbol, Asset()).prior != new.assets.get(symbol, Asset()).prior:
            del portfolio.last_betas[symbol]
    if (portfolio.spec, before, old.assets, old.aliases) != (
        spec,
        after,
        new.assets,
        new.aliases,
    ) or spec.includes:
        portfolio.report = None
    portfolio.spec = spec
    return portfolio


def _other_bars(old: ModelSpec, new: ModelSpec) -> str:
    """The settings, if any, that make old bars incomparable with new ones."""
    differences = {
        "interval": old.grid.interval != new.grid.interval,
        "calendar": old.grid.calendar != new.grid.calendar,
    }
    return " and ".join(name for name, differs in differences.items() if differs)
