"""Gathering all that a report says of one portfolio, as plain data."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import msgspec

from monitor.analysis.report.choosing import Cohort
from monitor.analysis.report.episodes import past_episodes, revaluation_notes
from monitor.analysis.report.factors import loadings, notes_on_loadings
from monitor.analysis.report.loading import Loaded
from monitor.analysis.report.past import band_in_the_past, past_betas
from monitor.analysis.report.request import Request
from monitor.builder.checks import describe_seams
from monitor.builder.chosen import Chosen
from monitor.common.confirmations import Confirmations
from monitor.common.documents import lacks_betas, portfolio_document, reason_text
from monitor.common.risk_documents import risk_document
from monitor.core.base.errors import join_names
from monitor.core.base.grid import LONG_WEEKEND
from monitor.core.base.limits import DRIFT
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import DAY, HOUR, NEVER, to_datetime
from monitor.core.books.file_notes import BadPositionsFile, FileNote, FillsLeftOut, OldBook
from monitor.core.books.remarks import SimilarSymbols
from monitor.core.books.reports import Report
from monitor.core.books.scenarios import FALLS
from monitor.core.books.trial_trades import trades_document
from monitor.core.books.views import Study
from monitor.core.tape.file_closes import FileCloses

Document = dict[str, Any]

_MAX_DOUBTS = 5
# A page says only this, since an error may quote another account's part of a file.
BAD_FILE = "a file that this report needs is faulty, or lacks this portfolio"


class Reporter:
    """It describes the portfolios of one engine, each by its own facts alone."""

    def __init__(self, request: Request, cohort: Cohort, loaded: Loaded) -> None:
        self._request = request
        self._cohort = cohort
        self._loaded = loaded
        self._model = loaded.model
        ends = self._model.benchmark_bar_ends
        self._bar_count = len(ends)
        ends = ends[-self._model.spec.method.window - 1 :]
        self._anomalies = [each for each in loaded.past.anomalies if ends and each.at >= ends[0]]
        self._has_nights = any(after - before > 12 * HOUR for before, after in pairwise(ends))

    def brief(self, name: str) -> Document:
        """The parts of `whole` that a table of many portfolios needs."""
        return self._brief(self._study(name))

    def whole(self, name: str) -> Document:
        """With trades, it describes the book after them. The past betas must have been kept."""
        return self._whole(self._study(name))

    def page(self, name: str) -> Document:
        """Like `whole`, but without the words that may name what others hold."""
        study = self._study(name)
        report = study.report
        notes = tuple(
            replace(note, cause=BAD_FILE) if isinstance(note, OldBook | FillsLeftOut) else note
            for note in report.notes
        )
        advice = None if isinstance(report.advice, SimilarSymbols) else report.advice
        study.report = replace(report, notes=notes, advice=advice)
        return self._whole(study)

    def _whole(self, study: Study) -> Document:
        request = self._request
        name = study.report.name
        document = self._brief(study)
        history = []
        scenarios = []
        factors = []
        if study.report.beta is not None:
            history = past_betas(self._loaded.past.betas, study)
            scenarios = [_scenario(study, move) for move in FALLS]
            if request.factors:
                file_name, returns = request.factors
                factors = loadings(study, returns, file_name)
                document["portfolio"]["notes"] += notes_on_loadings(study)
        band = None
        if drift := study.report.limit(DRIFT):
            assert drift.rule.band
            band = band_in_the_past(drift.rule.band, history, self._model.spec.is_fed_closes)
        before = None
        if study.before:
            before = _plain(study.before, request)
            before["risk"] = risk_document(self._loaded.engine.risks([name])[name])

        details = {
            "holdings": study.holdings,
            "history": history,
            "factors": factors,
            "risk": risk_document(study.risk),
            "scenarios": scenarios,
            **self._episodes(study),
            "band": band,
            "before": before,
            "trades": trades_document(request.trades),
            "warnings": [each.describe() for each in study.warnings],
        }
        return document | dict(msgspec.to_builtins(details))

    def _brief(self, study: Study) -> Document:
        name = study.report.name
        portfolio = _plain(study.report, self._request)
        portfolio["notes"] += self._doubts(name)
        portfolio["notes"] += self._filled_days(name)
        portfolio["notes"] += self._parts_not_stored(name)
        if study.report.target is None and self._request.portfolio_options.using:
            portfolio["notes"].append("no trade is advised without a target; give --target")
        if study.report.beta is None:
            portfolio["reason"] = self._why_unknown(study)
        book_from = self._cohort.book_from(name)
        return {
            "portfolio": portfolio,
            "book_from": book_from,
            "identity": self._cohort.identity if book_from == "database" else None,
            "has_bad_file": any(isinstance(note, FileNote) for note in study.report.notes),
            "confirmed_on": self._confirmations.oldest_of(self._cohort.chosen.parts_of(name)),
            **_about_prices(self._model.spec, study.market.time),
        }

    @cached_property
    def _confirmations(self) -> Confirmations:
        """Books that come from the database have been through the configured files too."""
        config = self._request.config
        inputs = self._cohort.chosen.rest
        return Confirmations(config.books if config and inputs.handover else inputs.books)

    def _study(self, name: str) -> Study:
        """The trades are made only if the beta or the dollar beta is known."""
        study = self._loaded.engine.study(name)
        assert study
        is_known = study.report.beta is not None or study.report.dollar_beta is not None
        if self._request.trades and is_known:
            study = self._loaded.engine.study(name, self._request.trades)
            assert study
        return study

    def _episodes(self, study: Study) -> Document:
        """The episodes, and the notes that hold for all of them and for the falls."""
        named = self._request.episodes
        if study.report.beta is None:
            notes = ["episodes need a known beta and a positive NAV"] if named else []
            return {"episodes": [], "scenario_notes": notes}
        columns = sorted({study.market.benchmark, *map(int, study.revaluation.columns)})
        closes = replace(self._closes, by_column={at: self._closes.by_column[at] for at in columns})
        episodes, notes = past_episodes(study, closes, named)
        return {"episodes": episodes, "scenario_notes": revaluation_notes(study) + notes}

    @cached_property
    def _closes(self) -> FileCloses:
        """Those of all the portfolios' symbols, since finding any means going through the files."""
        symbols = set().union(*self._loaded.symbols.values())
        columns = self._loaded.engine.universe.locate(symbols).tolist()
        return self._loaded.loader.closes(self._model.spec, columns)

    def _doubts(self, name: str) -> Iterator[str]:
        """What in the window's prices a reader of the report should know of."""
        own = [each for each in self._anomalies if each.symbol in self._loaded.symbols[name]]
        of_prices = [each for each in own if each.kind != "unknown_scale"]
        # An episode judges its own prices, and may count a return that is left out here.
        for anomaly in of_prices[-_MAX_DOUBTS:]:
            yield f"for the beta and the risk, {anomaly.describe_without_model()}"
        if seams := describe_seams(own):
            yield seams
        grid = self._model.spec.grid
        if grid.is_intraday and not grid.calendar and self._has_nights:
            yield "returns over the night count; give --calendar, such as XNYS, to leave them out"

    def _filled_days(self, name: str) -> list[str]:
        texts = self._loaded.filled_days
        symbols = sorted(texts.keys() & self._loaded.symbols[name])
        return [f"{symbol} {texts[symbol]}" for symbol in symbols[:_MAX_DOUBTS]]

    def _parts_not_stored(self, name: str) -> Iterator[str]:
        """A note on the parts of a roll-up that the database lacks, if it has the others."""
        chosen = self._cohort.chosen
        lacking = set(chosen.parts_of(name)) - chosen.stored_parts
        if lacking and self._cohort.book_from(name) == "database":
            names = join_names(lacking)
            yield f"the database has no book of {names}, so only the configuration counts"

    def _why_unknown(self, study: Study) -> str:
        """The daemon's advice on history files does not suit a report, which has its own."""
        spec = self._model.spec
        parts = [reason_text(study.report, history_advice=False) or ""]
        if lacks_betas(study.report):
            need = f"a beta needs {spec.method.min_observations} returns, or a smaller --window"
            if self._bar_count <= spec.method.window:  # Older bars may no longer be stored.
                need += f", and the files have {self._bar_count} bars of {spec.grid.label}"
            parts.append(need)
        if self._request.trades and not (study.before or study.market.problem):
            parts.append("the trades were not made")
        return "; ".join(parts)


def failed_document(report: Report, error: str, request: Request, chosen: Chosen) -> Document:
    """The whole report of a portfolio that could not be evaluated."""
    return {
        "portfolio": _plain(report.as_unknown(BadPositionsFile(error)), request),
        "has_bad_file": True,
        "confirmed_on": None,
        **_about_prices(chosen.model, NEVER),
        **dict.fromkeys(("risk", "band", "before")),
        **{part: [] for part in ("holdings", "history", "factors", "scenarios", "episodes")},
    }


def _about_prices(model: ModelSpec, last_price: int) -> Document:
    """A price is not old after a long weekend, or after two bars of a week or a month."""
    as_of = None
    note = None
    if last_price > NEVER:
        as_of = msgspec.to_builtins(to_datetime(last_price))
        days = (time.time_ns() - last_price) // DAY
        if days > max(LONG_WEEKEND, 2 * model.grid.length // DAY):
            note = f"the prices are {days:,} days old: {model.benchmark} ends on {as_of[:10]}"
    return {
        "prices_as_of": as_of,
        "prices_note": note,
        "interval": model.grid.label,
        "window": model.method.window,
    }


def _plain(report: Report, request: Request) -> Document:
    """A breach of this one evaluation is in no log, so its id is left out."""
    document = portfolio_document(report)
    for limit in document["limits"]:
        limit.update(breach=None, cause=None)
    if report.target is None and request.config is None:
        _add_hedge_to_zero(document, report)
    return document


def _add_hedge_to_zero(document: Document, report: Report) -> None:
    """With neither a configuration nor a target, these fields are for a beta of 0.

    That is no advice and no limit: `fix` and `tolerance` stay null.
    """
    document.update(target=0, drift=report.beta)
    if report.beta is not None and report.dollar_beta is not None:
        document["hedge_notional"] = -report.dollar_beta
    if report.beta is not None and report.beta_weighted_delta is not None:
        document["hedge_shares"] = -report.beta_weighted_delta


def _scenario(study: Study, benchmark_move: float) -> dict[str, float | None]:
    share = study.return_if(benchmark_move)
    nav = study.report.nav
    change = None if nav is None else share * nav
    return {"benchmark_move": benchmark_move, "change": change, "return": share}
