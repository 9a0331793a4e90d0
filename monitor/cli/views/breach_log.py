"""The breach log for people. Its entries come as they are in JSON, so with times as text."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from monitor.cli.views import output
from monitor.cli.views.limits import describe_bounds, format_value, to_the_second
from monitor.cli.views.output import JsonObject, printable

NO_HOLDINGS = "not recorded: the breach is from an earlier release"

_BREACHES = {
    name: (name.replace("_", " "), "")
    for name in (
        *("id", "portfolio", "limit", "severity", "started", "lasted", "ended_by", "bounds"),
        *("peak", "cause", "acknowledged", "note"),
    )
}
_CHANGES = {
    name: (name, "")
    for name in ("recorded", "portfolio", "limit", "kind", "change", "period", "by", "reason")
}
_ACKNOWLEDGEMENTS = {
    "acknowledged_at": ("acknowledged at", ""),
    "acknowledged_by": ("by", ""),
    "note": ("note", ""),
}
_HOLDINGS = {
    "symbol": ("holding", ""),
    "portfolio": ("book", ""),
    "quantity": ("quantity", ",.10g"),
    "price": ("price", ",.6g"),
    "exposure": ("exposure", ",.0f"),
    "weight": ("weight", ".1%"),
    "beta": ("beta", ".3f"),
    "contribution": ("contribution", ".3f"),
}


def print_breaches(breaches: Sequence[JsonObject]) -> None:
    """A column that no breach fills is left out."""
    rows = [_in_words(breach) for breach in breaches]
    used = {name: column for name, column in _BREACHES.items() if any(row[name] for row in rows)}
    output.print_table(rows, used, "Breaches")


def print_in_full(breach: JsonObject) -> None:
    row = _in_words(breach) | {
        "value_at_start": format_value(breach, breach["value"]),
        "ended": to_the_second(breach["ended"]) if breach["ended"] else None,
    }
    for name in (
        *("id", "portfolio", "limit", "severity", "measure", "bounds", "started", "ended"),
        *("lasted", "ended_by", "value_at_start", "peak", "cause", "acknowledged", "note"),
    ):
        print(f"{name.replace('_', ' '):<16}{printable(row[name] or '-')}")
    print()
    if given := breach.get("acknowledgements"):
        output.print_table(given, _ACKNOWLEDGEMENTS)
    if breach["holdings"] is None:
        print(f"Its holdings were {NO_HOLDINGS}.\n")
    else:
        output.print_table(breach["holdings"], _HOLDINGS, "Holdings at its start")


def print_changes(changes: Sequence[JsonObject]) -> None:
    rows = []
    for change in changes:
        override = change["override"]
        words = {
            "recorded": to_the_second(change["recorded_at"]),
            "kind": change["kind"].replace("_", " "),
            "change": describe_change(change),
            "period": f"{override['from']} to {override['until']}" if override else None,
            "by": change["changed_by"],
        }
        rows.append({**change, **words})
    output.print_table(rows, _CHANGES)


def describe_change(change: JsonObject) -> str:
    """The settings that differ, or all those of a limit that was added or removed."""
    before = change["before"]
    after = change["after"]
    if not (before and after):
        settings = (before or after).items()
        return ", ".join(f"{key} {_setting(value)}" for key, value in settings if value is not None)
    differences = [
        f"{key} from {_setting(before.get(key))} to {_setting(value)}"
        for key, value in after.items()
        if value != before.get(key)
    ]
    return ", ".join(differences) or "none of its settings"


def duration_of(breach: JsonObject) -> timedelta | None:
    """It is None while the breach goes on."""
    if breach["ended"] is None:
        return None
    return datetime.fromisoformat(breach["ended"]) - datetime.fromisoformat(breach["started"])


def _in_words(breach: JsonObject) -> dict[str, str | None]:
    duration = duration_of(breach)
    operator = breach["acknowledged_by"]
    if operator and not breach["acknowledged"]:
        operator += " (lapsed)"
    words = {
        "started": to_the_second(breach["started"]),
        "lasted": "still open" if duration is None else _length(duration),
        "bounds": describe_bounds(breach),
        "peak": format_value(breach, breach["peak"]),
        "acknowledged": operator,
    }
    return {**breach, **words}


def _setting(value: object) -> str:
    if value is None:
        return "none"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _length(duration: timedelta) -> str:
    """Its two largest units."""
    minutes, seconds = divmod(duration.seconds, 60)
    hours, minutes = divmod(minutes, 60)
    counts = {"d": duration.days, "h": hours, "m": minutes, "s": seconds}
    parts = [f"{count}{unit}" for unit, count in counts.items() if count]
    return " ".join(parts[:2]) or "0s"
