"""How `status` shows a daemon: what is wrong first, then its limits, portfolios and betas."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from monitor.cli.views import limits, output
from monitor.cli.views.limits import WORST_FIRST, to_the_second
from monitor.cli.views.output import JsonObject
from monitor.cli.views.performance import recent_performance_parts
from monitor.cli.views.risk import LOADINGS, figure_table, loadings_title, reasons_for_unknowns
from monitor.cli.views.screen import Screen, ScreenPart
from monitor.common.overview import is_sleeve
from monitor.core.base.errors import join_names
from monitor.core.base.limits import DRIFT

if TYPE_CHECKING:
    from rich.text import Text

_LATEST_ALERTS = 5
_EXPOSURES = {
    "name": ("exposure of", ""),
    "gross": ("gross", ".3f"),
    "net": ("net", "z.3f"),
    "dollar_beta": ("dollar beta", "z,.0f"),
}
_HOLDINGS = {
    "symbol": ("holding", ""),
    "portfolio": ("book", ""),
    "weight": ("weight", ".1%"),
    "beta": ("beta", ".3f"),
    "contribution": ("contribution", "+.3f"),
    "covered": ("covered", ""),
    "exposure": ("exposure", ",.0f"),
    "quantity": ("quantity", ",.10g"),
    "price": ("price", ",.2f"),
}


@dataclass(frozen=True)
class StatusFilters:
    """The names that the user asked for. An empty list lets everything through."""

    portfolios: list[str]
    symbols: list[str]
    models: list[str]


def draw_status(found: JsonObject, filters: StatusFilters, everything: bool) -> "Text":
    """Lay out the document that `status --format json` prints."""
    screen = Screen(unlimited=everything)
    if "error" in found:
        return screen.fit([ScreenPart(screen.wrap([f"PROBLEM: {found['error']}"], "bold red"))])
    health = found["status"]
    portfolios = found.get("portfolios", [])
    problems = screen.wrap((f"PROBLEM: {each}" for each in health["problems"]), "bold red")
    problems += screen.wrap(_portfolio_problems(portfolios), "yellow")
    parts = [ScreenPart(problems, "lines of problems"), ScreenPart(screen.wrap([_summary(found)]))]

    shows_portfolios = bool(filters.portfolios) or not filters.symbols
    if shows_portfolios:
        shows_every_limit = everything or len(set(filters.portfolios)) == 1
        parts.append(_limits_part(screen, portfolios, shows_every_limit))
        parts.append(screen.table(*output.portfolio_table(portfolios), "portfolios"))
        fixes = limits.describe_fixes(portfolios, is_asked=everything or bool(filters.portfolios))
        paragraphs = [*_notes(portfolios), *fixes]
        parts.append(ScreenPart(screen.wrap(paragraphs), "notes and fixes"))
        parts.append(_exposures_table(screen, portfolios, least=len(filters.portfolios)))
    if found.get("holdings"):
        parts.append(_holdings_table(screen, found["holdings"], portfolios[0]["name"]))
    if found.get("risk") and portfolios[0]["beta"] is not None:
        parts.append(_risk_part(screen, found["risk"], portfolios[0]))
    if shows_portfolios:
        alerts = output.without_unadvised_hedges(found.get("alerts", []), portfolios, "portfolio")
        parts.append(_alerts_table(screen, alerts))
    least = 3 if filters.symbols or filters.models else 0
    for model, title, betas in output.betas_by_model(found.get("betas", [])):
        parts.append(screen.table(betas, output.BETAS, f"betas of {model}", title, least))
    if shows_portfolios:
        recent = [each["performance"] for each in portfolios if each["performance"]]
        parts += recent_performance_parts(screen, recent, least=2 if filters.portfolios else 0)
    parts.append(ScreenPart(screen.wrap([_counts(health)])))
    return screen.fit(parts)


def _limits_part(screen: Screen, portfolios: Sequence[JsonObject], every: bool) -> ScreenPart:
    """The limits that need attention, or every one. The worst comes first."""
    shown = [
        (portfolio["name"], limit)
        for portfolio in portfolios
        for limit in limits.limits_of(portfolio)
        if every or (limits.needs_attention(limit) and not _is_plainly_unknown(limit))
    ]
    shown.sort(key=lambda pair: limits.limit_rank(pair[1]))
    lines = []
    for name, limit in shown:
        style = output.STATE_STYLES.get(limit["state"], "")
        lines += screen.wrap([limits.describe_limit(name, limit)], style)
    return ScreenPart(lines, "lines on limits")


def _is_plainly_unknown(limit: JsonObject) -> bool:
    """Whether the line on its portfolio's unknown beta says all that there is to say."""
    return limit["name"] == DRIFT and limit["state"] == "unknown" and not limit["override"]


def _exposures_table(screen: Screen, portfolios: Sequence[JsonObject], least: int) -> ScreenPart:
    """A daemon of an earlier release gives no gross and net exposure."""
    rows = [{key: each[key] for key in _EXPOSURES} for each in portfolios if "gross" in each]
    return screen.table(rows, _EXPOSURES, "exposures", least=least)


def _risk_part(screen: Screen, risk: JsonObject, portfolio: JsonObject) -> ScreenPart:
    if "error" in risk:
        return ScreenPart(screen.wrap([f"The risk is not known now: {risk['error']}."], "yellow"))
    figures = screen.table(*figure_table(risk, portfolio["nav"]), "risk")
    loadings = screen.table(risk["factors"], LOADINGS, "", loadings_title(portfolio["benchmark"]))
    own_notes = [note for note in risk["notes"] if note not in portfolio["notes"]]
    notes = screen.wrap(f"Note: {note}." for note in (*reasons_for_unknowns(risk), *own_notes))
    lines = [*figures.lines, *notes, *loadings.first(len(loadings.lines))]
    return replace(figures, lines=lines)


def _holdings_table(screen: Screen, holdings: Sequence[JsonObject], portfolio: str) -> ScreenPart:
    columns = dict(_HOLDINGS)
    if all(each["portfolio"] == portfolio for each in holdings):
        del columns["portfolio"]
    rows = [{**each, "covered": "yes" if each["covered"] else "no"} for each in holdings]
    return screen.table(rows, columns, "holdings")


def _alerts_table(screen: Screen, alerts: Sequence[JsonObject]) -> ScreenPart:
    newest_first = reversed(alerts[-_LATEST_ALERTS:])
    rows = [{**alert, "at": to_the_second(alert["at"])} for alert in newest_first]
    return screen.table(rows, output.ALERTS, "recent alerts", least=0)


def _portfolio_problems(portfolios: Sequence[JsonObject]) -> Iterator[str]:
    """Say what needs a person's attention. Portfolios with the same trouble share a line."""
    names = defaultdict(list)
    for each in portfolios:
        if each["state"] == "firing":
            names["FIRING", "the drift alert is on"].append(each["name"])
        for limit in limits.limits_of(each):
            if limit["state"] == "firing" and limit["name"] != DRIFT:
                words = f"the {limit['severity']} limit {limit['name']} is breached"
                names["FIRING", words].append(each["name"])
        if each["reason"] and not is_sleeve(each):
            names["UNKNOWN", each["reason"]].append(each["name"])
        elif not each.get("reconciles", True):  # An older daemon does not say.
            names["UNRECONCILED", "the book differs from its own figures"].append(each["name"])
        most = each["max_share"]
        if most is not None and any(part["share"] > most for part in each["contributors"]):
            names["CONCENTRATED", "a holding is over max_share"].append(each["name"])
    for (kind, reason), affected in names.items():
        yield f"{kind}: {join_names(affected, 4)}: {reason}"


def _notes(portfolios: Sequence[JsonObject]) -> Iterator[str]:
    """Portfolios with the same note share a line."""
    names = defaultdict(list)
    for each in portfolios:
        for note in (*_notes_on_watching(each), *each["notes"]):
            names[note].append(each["name"])
    for note, affected in names.items():
        whose = f" on {join_names(affected, 4)}" if len(portfolios) > 1 else ""
        yield f"Note{whose}: {note}."


def _notes_on_watching(portfolio: JsonObject) -> Iterator[str]:
    if is_sleeve(portfolio):
        yield "the NAV is not positive, so there is a dollar beta but no beta"
    if portfolio.get("limits") == []:
        yield "there is no target and no limit, so nothing can be breached"


def _summary(found: JsonObject) -> str:
    health = found["status"]
    start = f"{health['title'] or health['identity']} at {to_the_second(health['now'])}"
    states = Counter(map(limits.worst_state, found.get("portfolios", [])))
    counts = ", ".join(f"{states[state]} {state}" for state in WORST_FIRST if states[state])
    return f"{start}: {counts or health['role']}."


def _counts(health: JsonObject) -> str:
    rejected = sum(health["rejected"].values())
    late = sum(health["late"].values())
    missing = sum(health["missing_bars"].values())
    return (
        f"Since the start: {health['ticks']:,} ticks, {rejected:,} rejected, {late:,} late; "
        f"{missing:,} bars of a benchmark missing."
    )
