"""What a notification says. Each is a JSON object with words for people and fields for programs."""

import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from datetime import UTC, datetime
from typing import Any

import msgspec

from monitor.core.base.terms import parse_option
from monitor.core.books.reports import Alert, Figures, Report
from monitor.core.results import Output
from monitor.core.tape.anomalies import Anomaly

Notice = dict[str, Any]

_SPLIT_KINDS = ("suspected_split", "readjusted", "unusual_move")


def notices_for(output: Output, needed_symbols: Callable[[], set[str]]) -> Iterator[Notice]:
    """A notice for each alert, and for each suspected split of a holding or a benchmark."""
    if splits := [anomaly for anomaly in output.anomalies if anomaly.kind in _SPLIT_KINDS]:
        needed = {symbol for symbol in needed_symbols() if not parse_option(symbol)}
        yield from (split_notice(split) for split in splits if split.symbol in needed)
    yield from map(drift_notice, output.alerts)


def encode(notice: Notice) -> str:
    return msgspec.json.encode(notice).decode()


def subject_of(notice: Notice) -> str:
    """What a notice is about, such as "drift core". A later one about the same replaces it."""
    name = notice.get("portfolio") or notice.get("symbol") or notice.get("model", "")
    return f"{notice['kind']} {name}"


def renewed(notice: Notice) -> Notice:
    """The same words as a new notice, which no receiver will discard as a duplicate."""
    return notice | {"id": secrets.token_hex(12), "at": msgspec.to_builtins(datetime.now(UTC))}


def report_notice(report: Report) -> Notice:
    """A drift notice of how a portfolio stands, for when its alert has not changed state."""
    alert = Alert(
        id=secrets.token_hex(12),
        portfolio=report.name,
        state="firing" if report.state == "firing" else "resolved",
        at=report.as_of or datetime.now(UTC),
        **{field.name: getattr(report, field.name) for field in fields(Figures)},
    )
    if report.beta is not None:
        return drift_notice(alert)
    title = f"{report.name}: the beta was outside its band when last seen"
    text = f"It is unknown now: {report.reason}."
    return {"kind": "drift", "title": title, "message": text, **msgspec.to_builtins(alert)}


def removal_notice(last: Mapping[str, Any]) -> Notice:
    """The last word on a portfolio or model that is gone, from fields of its last notice."""
    title = f"{last.get('portfolio') or last['model']}: no longer watched"
    text = f"It has left this daemon's configuration, so its {last['kind']} alert is closed."
    figures = {}
    if last["kind"] == "drift":
        band = {name: last[name] for name in ("model", "benchmark", "target", "tolerance")}
        figures = msgspec.to_builtins(Figures(**band))
    return {**notice(last["kind"], False, title, text), **figures, **last}


def drift_notice(alert: Alert) -> Notice:
    firing = alert.state == "firing"
    where = "outside its band" if firing else "back in its band"
    if firing and abs(alert.drift or 0) <= alert.tolerance:
        where = "not yet back at its target"
    title = f"{alert.portfolio}: beta {alert.beta:.2f} is {where}"
    sides = [
        f"{name} {beta:.2f}"
        for name, beta in (("up", alert.up), ("down", alert.down))
        if beta is not None
    ]
    quality = [
        f"standard error {alert.standard_error:.3f}",
        *sides,
        f"coverage {alert.coverage:.0%}",
    ]
    text = [
        f"Beta {alert.beta:.3f} against {alert.benchmark}; "
        f"target {alert.target:g} ± {alert.tolerance:g} ({', '.join(quality)})."
    ]
    if firing:
        text.append(_hedge_advice(alert))
    if (moved := alert.explanation) and moved.movers:
        text.append(
            f"It moved {moved.change:+.3f} since {moved.since:%Y-%m-%d %H:%M} UTC: trades "
            f"{moved.trades:+.3f}, prices {moved.prices:+.3f}, betas {moved.betas:+.3f}. Mostly "
            + ", ".join(f"{mover.symbol} {mover.change:+.3f}" for mover in moved.movers[:3])
            + "."
        )
    return {
        "kind": "drift",
        "title": title,
        "message": "\n".join(text),
        **msgspec.to_builtins(alert),
    }


def split_notice(anomaly: Anomaly) -> Notice:
    what = "an unusual move" if anomaly.kind == "unusual_move" else "a suspected split"
    return notice(
        "split",
        True,
        f"{anomaly.symbol}: {what}",
        f"{anomaly.describe()}. Until then, a quantity from before it gives a wrong weight.",
        model=anomaly.model,
        symbol=anomaly.symbol,
    )


def notice(kind: str, firing: bool, title: str, message: str, **subject: str) -> Notice:
    """A notice of any kind but drift. `subject` names its model, portfolio or symbol."""
    return {
        "kind": kind,
        "title": title,
        "message": message,
        "id": secrets.token_hex(12),
        "state": "firing" if firing else "resolved",
        "at": msgspec.to_builtins(datetime.now(UTC)),
        **subject,
    }


def _hedge_advice(alert: Alert) -> str:
    assert alert.drift is not None
    verb = "sell" if alert.drift > 0 else "buy"
    if alert.hedge_notional is None or alert.hedge_shares is None:
        return f"To return to target, {verb} {alert.benchmark} worth {abs(alert.drift):.1%} of NAV."
    contracts = alert.hedge_contracts
    futures = f", or {abs(contracts):,.1f} futures contracts" if contracts is not None else ""
    shares = abs(alert.hedge_shares)
    return (
        f"To return to target, {verb} {abs(alert.hedge_notional):,.0f} of {alert.benchmark}: "
        f"{shares:,.{0 if shares >= 100 else 3}f} shares{futures}."
    )
