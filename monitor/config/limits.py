"""Reads a portfolio's band, its [portfolios.NAME.limits.NAME] tables and its overrides."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import combinations
from typing import NamedTuple, cast, get_args

from monitor.config.toml_table import (
    BETA,
    POSITIVE,
    TomlTable,
    duration,
    number,
    one_of,
    symbol,
    text,
)
from monitor.core.base.errors import InputError
from monitor.core.base.grid import Grid
from monitor.core.base.limits import CLEAR_SHARE, DRIFT, MAX_SHARE, Band, Limit, Override, Severity
from monitor.core.base.specs import Spec
from monitor.core.base.units import FOREVER, NEVER, from_datetime
from monitor.core.limits.measures import FACTOR, MEASURES, Measure, measure_named
from monitor.core.risk.assessment import why_never_known

_YEARS = range(1900, 2101)


class StatedLimits(NamedTuple):
    band: Band | None
    limits: dict[str, Limit]  # All but the drift limit.
    overrides: tuple[Override, ...]


def read_limits(portfolio: TomlTable, spec: Spec, model: str) -> StatedLimits:
    """Read them from the table of a portfolio on that model. The spec need only have the models."""
    grid = spec.models[model].grid
    wait = portfolio.get("for", Limit.for_duration, duration)
    confidence = portfolio.get("confidence", None, _parse_confidence)
    band = _read_band(portfolio, wait, confidence)
    limits = {}
    if max_share := portfolio.get("max_share", None, number(0, 1, exclusive=True)):
        limits[MAX_SHARE] = Limit(
            "share",
            max=max_share,
            clear_margin=0,
            for_duration=wait,
            clear_for=wait,
            severity="warning",
        )
    for name, table in portfolio.named_tables("limits"):
        if name == DRIFT:
            band = _read_drift_table(portfolio, table, band)
        elif name == MAX_SHARE:
            limits[name] = _read_max_share_table(portfolio, table, limits.get(name))
        else:
            limits[name] = _read_limit(table, wait, confidence)
            _check_inputs(table, measure_named(limits[name].measure), spec, model)

    all_limits = {DRIFT: Limit.of_band(band), **limits} if band else limits
    return StatedLimits(band, limits, _read_overrides(portfolio, all_limits, grid))


def _read_band(portfolio: TomlTable, wait: int, confidence: float | None) -> Band | None:
    target = portfolio.get("target", None, BETA)
    tolerance = portfolio.get("tolerance", Band.tolerance, POSITIVE)
    clear_tolerance = portfolio.get(
        "clear_tolerance", round(CLEAR_SHARE * tolerance, 15), number(0, tolerance)
    )
    severity = portfolio.get("severity", Band.severity, _parse_severity)
    if target is not None:
        return Band(target, tolerance, clear_tolerance, wait, confidence, severity)
    for key in ("tolerance", "clear_tolerance", "severity"):
        if key in portfolio.values:
            portfolio.fail(
                key, "is about the drift limit, which needs a target, as in target = 1.0"
            )
    return None


def _read_drift_table(portfolio: TomlTable, table: TomlTable, band: Band | None) -> Band:
    """The portfolio's own keys give the drift limit its bounds, and this table can add the rest."""
    if band is None:
        portfolio.fail("limits.drift", "is the limit that `target` sets; give one, or another name")
    if "severity" in portfolio.values and "severity" in table.values:
        table.fail("severity", "is also given for the portfolio; give it once")
    return replace(
        band,
        for_duration=table.get("for", band.for_duration, duration),
        confidence=table.get("confidence", band.confidence, _parse_confidence),
        severity=table.get("severity", band.severity, _parse_severity),
        by=table.get("by", None, text),
        reason=table.get("reason", None, text),
    )


def _read_max_share_table(portfolio: TomlTable, table: TomlTable, limit: Limit | None) -> Limit:
    if limit is None:
        cause = "is the limit that `max_share` sets; give one, or another name"
        portfolio.fail("limits.max_share", cause)
    limit = _read_rules(table, limit)
    return replace(limit, clear_for=limit.for_duration)


def _read_limit(table: TomlTable, wait: int, confidence: float | None) -> Limit:
    measure = table.require("measure", _parse_measure, '"beta"')
    limit = Limit(
        measure,
        min=table.get("min", None, _bound_of(measure)),
        max=table.get("max", None, _bound_of(measure)),
        for_duration=wait,
    )
    if limit.min is None and limit.max is None:
        table.fail("max", "a limit needs min, max or both, as in max = 1.5")
    if measure_named(measure).has_error:
        limit = replace(limit, confidence=table.get("confidence", confidence, _parse_confidence))
    elif table.get("confidence", None, _parse_confidence):
        table.fail("confidence", f"does not apply, since {measure} has no standard error")
    return _read_rules(table, limit)


def _parse_measure(value: object) -> str:
    name = text(value)
    if name.startswith(FACTOR):
        return FACTOR + symbol(name.removeprefix(FACTOR))
    return str(one_of([*MEASURES, f"{FACTOR}SYMBOL"])(name))


def _check_inputs(table: TomlTable, measure: Measure, spec: Spec, model: str) -> None:
    """Refuse a limit whose measure these models could never give."""
    if measure.factor and measure.factor not in spec.models[model].factors:
        table.fail("measure", f"{measure.factor} must be one of the `factors` of models.{model}")
    if measure.of_risk and (reason := why_never_known(spec, model, measure.needs_days)):
        table.fail("measure", f"the {measure.label} would never be known: {reason.describe()}")


def _read_rules(table: TomlTable, limit: Limit) -> Limit:
    """Read the keys that say how a limit fires and clears, and who set it."""
    limit = replace(
        limit,
        clear_margin=table.get("clear_margin", limit.clear_margin, number(0)),
        for_duration=table.get("for", limit.for_duration, duration),
        severity=table.get("severity", limit.severity, _parse_severity),
        by=table.get("by", None, text),
        reason=table.get("reason", None, text),
    )
    _check_bounds(table, limit)
    return limit


def _check_bounds(table: TomlTable, limit: Limit) -> None:
    """Refuse a limit that no value could keep, or whose breach could never clear."""
    if limit.min is not None and limit.max is not None and limit.min >= limit.max:
        key = "max" if "max" in table.values else "min"
        table.fail(key, f"min must be under max, but they are {limit.min:g} and {limit.max:g}")
    low, high = limit.rest_range
    least, most = measure_named(limit.measure).range
    if least is not None:
        low = max(low, least)
    if most is not None:
        high = min(high, most)
    if low > high:
        table.fail("clear_margin", "leaves no value at which a breach would clear")


def _read_overrides(
    portfolio: TomlTable, limits: dict[str, Limit], grid: Grid
) -> tuple[Override, ...]:
    tables = portfolio.listed_tables("overrides")
    overrides = [_read_override(table, limits, grid) for table in tables]
    for (number_before, before), (index, after) in combinations(enumerate(overrides), 2):
        if before.limit == after.limit and before.start < after.end and after.start < before.end:
            cause = f"overlaps override {number_before + 1}, which is also for {after.limit}"
            tables[index].fail("from", cause)
    return tuple(overrides)


def _read_override(table: TomlTable, limits: dict[str, Limit], grid: Grid) -> Override:
    name = table.get("limit", DRIFT, text)
    if name not in limits:
        known = ", ".join(limits) or "none"
        table.fail("limit", f"the portfolio has no limit named {name!r}; it has {known}")
    override = Override(
        limit=name,
        start=table.require("from", lambda value: _parse_time(value, grid), "2026-02-09"),
        end=table.require("until", lambda value: _parse_time(value, grid, days=1), "2026-02-13"),
        stated=(table.values["from"].isoformat(), table.values["until"].isoformat()),
        by=table.require("by", text, '"risk desk"'),
        reason=table.require("reason", text, '"earnings week"'),
    )
    if override.end <= override.start:
        table.fail("until", "must be after `from`, with some trading in between")
    if name == DRIFT:
        return _with_band(table, override)
    return _with_bounds(table, override, limits[name])


def _with_band(table: TomlTable, override: Override) -> Override:
    target = table.get("target", None, BETA)
    tolerance = table.get("tolerance", None, POSITIVE)
    if target is None and tolerance is None:
        cause = "the drift limit is overridden with target or tolerance; `limit` names another"
        table.fail("target", cause)
    return replace(override, target=target, tolerance=tolerance)


def _with_bounds(table: TomlTable, override: Override, limit: Limit) -> Override:
    low = table.get("min", None, _bound_of(limit.measure))
    high = table.get("max", None, _bound_of(limit.measure))
    if low is None and high is None:
        table.fail("max", f"the limit {override.limit} is overridden with min, max or both")
    override = replace(override, min=low, max=high)
    _check_bounds(table, override.over(limit))
    return override


def _bound_of(measure: str) -> Callable[[object], float]:
    least, most = measure_named(measure).range
    if least is None:
        return number()
    return number(least) if most is None else number(least, most)


def _parse_time(value: object, grid: Grid, days: int = 0) -> int:
    """A date stands for the time at which it starts at the exchange, or so many days later."""
    time = NEVER
    if isinstance(value, datetime):
        if value.tzinfo and value.year in _YEARS:
            time = from_datetime(value)
    elif isinstance(value, date) and value.year in _YEARS:
        time = int(grid.day_starts([value + timedelta(days)])[0])
    if not NEVER < time < FOREVER:
        raise InputError(
            "must be a date or a time with a zone, unquoted and before 2101, such as 2026-02-09"
        )
    return time


def _parse_confidence(value: object) -> float | None:
    """`false` lets one limit do without the confidence that its portfolio has."""
    return None if value is False else number(0.5, 1, exclusive=True)(value)


def _parse_severity(value: object) -> Severity:
    return cast(Severity, one_of(get_args(Severity))(value))
