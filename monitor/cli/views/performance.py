"""How `status` and `replay` show P&L, and the realised beta beside the predicted one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.cli.views import output
from monitor.cli.views.output import JsonObject
from monitor.cli.views.screen import Screen, ScreenPart
from monitor.core.base.errors import join_names

_MARK = "*"  # It follows the name in a row that has doubts, and starts the lines that give them.
_AMOUNTS = {
    "pnl": ("P&L", "+z,.0f"),
    "market": ("market", "+z,.0f"),
    "residual": ("residual", "+z,.0f"),
    "flows": ("flows", "+z,.0f"),
}
_DAYS = {"portfolio": ("portfolio", ""), "date": ("day", ""), **_AMOUNTS}
_TOTALS = {"portfolio": ("portfolio", ""), "day_count": ("days", ",d"), **_AMOUNTS}
_BETAS = {
    "portfolio": ("portfolio", ""),
    "realised_beta": ("realised beta", "z.3f"),
    "predicted_beta": ("predicted", "z.3f"),
    "standard_error": ("error of gap", ".3f"),
    "day_count": ("days", ",d"),
    "observations": ("obs", ",d"),
}


def recent_performance_parts(
    screen: Screen, recent: Sequence[JsonObject], least: int
) -> list[ScreenPart]:
    """Lay out the rows of /api/v1/performance/recent. `least` is as in `ScreenPart`."""
    days = [
        _marked({"portfolio": each["portfolio"], **day})
        for each in recent
        for day in (each["latest_day"], each["previous_day"])
        if day
    ]
    return [
        screen.table(days, _DAYS, "days of P&L", least=least),
        screen.table(list(map(_marked, recent)), _BETAS, "realised betas", least=least),
        ScreenPart(screen.wrap(_doubts(recent)), "lines of doubts", least=least),
    ]


def print_performance(documents: Sequence[JsonObject]) -> None:
    """Print answers of /api/v1/performance. A portfolio with no days is left out."""
    rows = [_marked({**each, "day_count": len(each["days"])}) for each in documents if each["days"]]
    if not rows:
        return
    output.print_table(rows, _TOTALS)
    output.print_table(rows, _BETAS)
    if doubts := list(_doubts(documents)):
        print(*doubts, "", sep="\n")


def _marked(row: JsonObject) -> JsonObject:
    if not row["notes"]:
        return row
    return {**row, "portfolio": f"{row['portfolio']} {_MARK}"}


def _doubts(rows: Sequence[JsonObject]) -> Iterator[str]:
    """Portfolios with the same doubt share a line."""
    names = defaultdict(list)
    for row in rows:
        for note in row["notes"]:
            names[note].append(row["portfolio"])
    for note, affected in names.items():
        yield f"{_MARK} {join_names(affected, 4)}: on some days, {note}."
