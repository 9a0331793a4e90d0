"""From format 1 to format 2."""

import numpy as np

from monitor.store.upgrades.plain import Stored, add, at, filled, from_array, rename, to_array

_NEVER = -(2**62)
_UNSTATED_TERMS = dict.fromkeys(
    ("type", "multiplier", "currency", "underlying", "expiry", "right", "strike")
) | dict.fromkeys(("volatility", "delta", "price", "value"))


def upgrade_checkpoint(engine: Stored) -> None:
    _rename_fields(engine)
    _keep_the_old_rules(engine)
    _add_blank_state(engine)
    _upgrade_books(engine)
    for window in at(engine, "models.*.symbols.estimator.window"):
        _add_lagged_moments(window)


def _rename_fields(engine: Stored) -> None:
    rename(engine, "", names="symbol_names", declared="configured_actions", alerts="recent_alerts")
    rename(engine, "spec", elsewhere="published_elsewhere")
    for model_spec in ("spec.models.*", "models.*.spec"):
        rename(engine, f"{model_spec}.grid.calendar", dawns="day_starts")
    for portfolio_spec in ("spec.portfolios.*", "portfolios.*.spec"):
        rename(engine, f"{portfolio_spec}.band", hold="for_duration")

    for model in at(engine, "models.*"):
        rename(
            model,
            "",
            track="symbols",
            time="last_step_time",
            ticked="last_tick_step_time",
            last_bar="last_bar_end",
            heard="last_trade_wall_time",
            stale_at="stale_at_clock",
            saved="last_snapshot_time",
            weekends="trades_on_weekends",
        )
        rename(model, "bars", traded="session_clock", closed="closed_until", current="partial_bar")
        rename(
            model,
            "symbols.pairs",
            anchor="start",
            doubtful="pending",
            first="first_paired_time",
        )
        rename(
            model,
            "symbols.estimator.window",
            stamps="bar_numbers",
            turn="rebuild_at",
            load="squares_added",
            bars="bars_seen",
        )
        rename(model, "symbols.estimator.decay", centre="prior")

    for portfolio in at(engine, "portfolios.*"):
        rename(
            portfolio,
            "",
            configured="configured_book",
            time="evaluated_at",
            alerts="alert_count",
            saved="last_snapshot_time",
        )
        rename(portfolio, "baseline", valuation="weighting")


def upgrade_event(kind: str, event: Stored) -> str:
    if kind == "Stale":
        rename(event, "", witnessed="while_listening")
    elif kind == "Ticks":
        event.update(sources=None, trade_ids=None)
    elif kind == "Positions":
        _upgrade_book(event["book"])
    elif kind == "Action":
        event.update(rename=None)
    return kind


def upgrade_state(state: Stored) -> None:
    state |= state.pop("session")
    state["told"] = None
    state.setdefault("warmed", "")  # This key was optional in format 1.
    rename(
        state,
        "",
        reorders="broker_reorders",
        controls="control_digests",
        conditions="announced",
        warmed="history_key",
    )
    # The -1 says that a topic's next retained copy may already have been read.
    topics = state["topics"] if state["control_digests"] else ()
    state["control_history"] = {topic: [-1] for topic in topics}


def _keep_the_old_rules(engine: Stored) -> None:
    for spec in (*at(engine, "spec.models.*"), *at(engine, "models.*.spec")):
        spec.update(
            keep_every_price=not spec.pop("hold_jumps"), spike_guard=False, frozen_guard=False
        )
        spec["stores_prices"] = False
        spec["method"]["format_1_rules"] = True


def _add_blank_state(engine: Stored) -> None:
    """What format 1 did not keep is learnt from the upgrade on."""
    width = engine["width"]

    def fading_mean() -> Stored:
        return {"total": filled(width, 0.0), "weight": filled(width, 0.0)}

    engine.update(sources={"latest_minute": filled((2, width), 0)}, corrections={})
    add(engine, "spec", history_folder=None, forget_after=None)
    add(engine, "models.*", history=None, resumed_at=_NEVER)
    add(engine, "spec", aliases={})
    for bars in ("slices.*", "partial_bar"):
        add(engine, f"models.*.bars.{bars}", trades=None)
    for symbols in at(engine, "models.*.symbols"):
        symbols["guard"]["moves"] = fading_mean()
        symbols["guard"]["is_opening"] = from_array(np.zeros(width, dtype=bool))
        symbols["repeats"] = {
            "price": filled(width, np.nan),
            "count": filled(width, 0),
            "durations": fading_mean(),
        }
        symbols["unconfirmed"] = {"time": filled(width, _NEVER), "price": filled(width, np.nan)}
        never = {"start": filled(width, _NEVER), "end": filled(width, _NEVER)}
        symbols["split_suspects"] = never | {"ratio": filled(width, 1.0)}
        symbols["trades_in_session"] = from_array(np.zeros(width, dtype=bool))
        symbols["late"] = {
            "time": filled(width, _NEVER),
            "delay": filled(width, 0),
            "first": filled(width, -_NEVER),
            "timely": from_array(to_array(symbols["marks"]["time"])),
        }
        symbols["estimator"]["decay"]["unshrunk"] = {
            "cross": filled((3, width), 0.0),
            "squares": filled((3, width), 0.0),
            "residuals": fading_mean(),
            "variance": fading_mean(),
            "count": filled(width, 0),
        }


def _upgrade_books(engine: Stored) -> None:
    for actions in ("actions.*", "configured_actions.*"):
        add(engine, actions, rename=None)
    add(engine, "spec.assets.*", terms=_UNSTATED_TERMS)
    for spec in ("spec.portfolios.*", "portfolios.*.spec"):
        add(engine, spec, currency=None, includes=[], is_evaluated=True)
    for portfolio in at(engine, "portfolios.*"):
        portfolio.update(parts={}, rows=None)
        add(portfolio, "report", currency=None, beta_weighted_delta=None, notes=[])
        for holdings in (*at(portfolio, "holdings"), *at(portfolio, "baseline.holdings")):
            holdings["configured"] = holdings["book"] == portfolio["configured_book"]
            holdings.update(unchanged_since={}, prices_then={}, implied={}, reconciled={})
            _upgrade_book(holdings["book"])
        for book in at(portfolio, "configured_book"):
            _upgrade_book(book)
        for baseline in at(portfolio, "baseline"):
            baseline["books"] = {portfolio["name"]: baseline.pop("holdings")}
            kept = ("symbols", "weights", "betas")
            baseline["weighting"] = {key: baseline["weighting"][key] for key in kept}


def _upgrade_book(book: Stored) -> None:
    """A price in format 1 was the value of one unit held."""
    values = {s: price * book["holdings"][s] for s, price in book.pop("prices").items()}
    terms = {symbol: _UNSTATED_TERMS | {"value": value} for symbol, value in values.items()}
    book.update(terms=terms, cash_by_currency={}, rates={})


def _add_lagged_moments(window: Stored) -> None:
    """Compute the moments of `dimson` from the ring, whose oldest observation has no known lag."""
    ring, counts = to_array(window["ring"]), to_array(window["count"])
    _, size, width = ring.shape
    n, cross = np.zeros((2, 3, width))
    mean, squares = np.zeros((2, 2, 3, width))
    for column in np.flatnonzero(counts > 1).tolist():
        x, y = ring[:, np.arange(max(counts[column] - size, 0), counts[column]) % size, column]
        points = np.array([[x[1:], x[:-1], x[1:]], [y[1:], y[1:], x[:-1]]])
        n[:, column], mean[..., column] = len(x) - 1, points.mean(axis=-1)
        distances = points - mean[..., column, None]
        squares[..., column] = (distances**2).sum(axis=-1)
        cross[:, column] = (distances[0] * distances[1]).sum(axis=-1)
    moments = {"n": n, "mean": mean, "squares": squares, "cross": cross}
    window["lagged"] = {name: from_array(values) for name, values in moments.items()}
    window["lagged_squares_added"] = from_array(squares + n * mean**2)
    window["lag_of_oldest"] = filled(width, np.nan)
