"""What a report's book could lose, as text: its risk, the falls and the episodes."""

from collections.abc import Mapping, Sequence
from typing import Any

from monitor.cli.views import output
from monitor.cli.views.risk import LOADINGS, figure_table, loadings_title, reasons_for_unknowns
from monitor.core.base.errors import join_names

_Columns = dict[str, tuple[str, str]]

_MAX_NOTES = 8
_FALLS = {
    "benchmark_move": ("if the benchmark moves", "+.0%"),
    "return": ("the book moves", "+z.1%"),
    "change": ("or", "+z,.0f"),
}
_EPISODES = {
    "from": ("from", ""),
    "to": ("to", ""),
    "benchmark_return": ("benchmark", "+z.1%"),
    "return": ("book", "+z.1%"),
    "change": ("or", "+z,.0f"),
    "return_if_real": ("if all jumps were real", "+z.1%"),
    "assumed": ("assumed", ""),
}


def print_risk(document: dict[str, Any]) -> None:
    risk = document["risk"]
    before = document["before"]
    _print_figures(risk, document["portfolio"], before["risk"] if before else None)
    print_used_columns(document["factors"], LOADINGS, "Loadings on the file's factors.")
    print_used_columns(document["scenarios"], _FALLS, _title_of_falls(risk))
    _print_episodes(document["episodes"])
    _print_notes("the falls and episodes", document["scenario_notes"])


def print_used_columns(
    rows: Sequence[output.JsonObject], columns: Mapping[str, tuple[str, str]], title: str = ""
) -> None:
    """A table without its empty columns, or nothing if it has no rows."""
    used = {key: columns[key] for key in columns if any(row[key] is not None for row in rows)}
    if used:
        output.print_table(rows, used, title)


def _print_figures(
    risk: dict[str, Any], book: dict[str, Any], before: dict[str, Any] | None
) -> None:
    figures = figure_table(risk, book["nav"])
    loadings = risk["factors"], LOADINGS
    if before:
        earlier_figures, _ = figure_table(before, None)
        figures = _with_before(*figures, earlier_figures, "share")
        loadings = _with_before(*loadings, before["factors"], "beta")
    output.print_table(*figures)
    if risk["factors"]:
        output.print_table(*loadings, loadings_title(output.printable(book["benchmark"])))
    _print_notes("the risk", reasons_for_unknowns(risk) + risk["notes"], most=None)


def _with_before(
    rows: list[output.JsonObject], columns: _Columns, earlier: list[output.JsonObject], key: str
) -> tuple[list[output.JsonObject], _Columns]:
    """A table in which the column `key` is shown both before and after the trades."""
    wider = {}
    for name, (title, style) in columns.items():
        if name == key:
            wider["before"] = (f"{title} before", style)
            title = "after"
        wider[name] = (title, style)
    return [{**row, "before": old[key]} for row, old in zip(rows, earlier, strict=True)], wider


def _title_of_falls(risk: dict[str, Any]) -> str:
    residual = risk["residual_volatility"]
    size = "which is unknown" if residual is None else f"of {residual:.1%} a year"
    return f"Falls: the market's part alone.\nThey leave out the residual volatility, {size}."


def _print_episodes(episodes: list[dict[str, Any]]) -> None:
    rows = [each | {"assumed": join_names(each["assumed"], 3) or None} for each in episodes]
    print_used_columns(rows, _EPISODES, "Episodes: today's exposures, bought and held in the past.")
    for each in episodes:
        _print_notes(f"{each['from']} to {each['to']}", each["notes"])


def _print_notes(subject: str, notes: list[str], most: int | None = _MAX_NOTES) -> None:
    lines = [f"- {output.printable(note)}." for note in notes[:most]]
    if len(notes) > len(lines):
        lines.append(f"- {len(notes) - len(lines)} more, which --format json and --html give.")
    if lines:
        print(f"Notes on {subject}:", *lines, sep="\n", end="\n\n")
