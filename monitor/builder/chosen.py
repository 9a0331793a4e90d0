"""The inputs of an engine that evaluates some portfolios of one model, as those of `report` do.

A portfolio gets the same settings and books whichever others are chosen with it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from monitor.builder.checks import require_symbol
from monitor.builder.defaults import model_for_report
from monitor.builder.inputs import Inputs, configure
from monitor.builder.options import ModelOptions, PortfolioOptions
from monitor.core.base.errors import InputError, join_names
from monitor.core.base.events import Action, Positions
from monitor.core.base.specs import ModelSpec, PortfolioSpec, Spec
from monitor.core.engine import Engine
from monitor.core.limits.measures import limited_measures
from monitor.files import PriceFile

_MODEL_OF_FILES = "report"


@dataclass(frozen=True)
class Chosen:
    """Start with `configured` or `of_files`, add the options, and then take its `inputs`."""

    portfolios: dict[str, PortfolioSpec]
    model_name: str
    model: ModelSpec
    rest: Inputs  # These give the assets, the actions, the books and fills of every part.
    stored_parts: frozenset[str] = frozenset()  # Those of which a stored engine had a book.

    @classmethod
    def configured(cls, inputs: Inputs, names: Sequence[str], options: ModelOptions) -> Self:
        """These portfolios must all be of one model."""
        portfolios = {name: inputs.spec.portfolios[name] for name in names}
        model_name = portfolios[names[0]].model
        model = options.over(inputs.spec.models[model_name])
        if options.interval or not model.grid.is_intraday:
            # The files' prices are a bar apart, however often the configured feed ticks.
            model = replace(model, stale_after=max(model.stale_after, model.grid.length))
        return cls(portfolios, model_name, model, inputs)

    @classmethod
    def of_files(cls, files: Sequence[PriceFile], options: ModelOptions) -> Self:
        """It has the default settings, for `with_books` to give to each book."""
        portfolios = {"": PortfolioSpec(_MODEL_OF_FILES, band=None)}
        return cls(portfolios, _MODEL_OF_FILES, model_for_report(files, options), Inputs(Spec()))

    @classmethod
    def of_model(cls, inputs: Inputs, model: str, options: ModelOptions) -> Self:
        """Like `of_files`, but with a configuration's model, assets and actions."""
        spec = replace(inputs.spec, portfolios={"": PortfolioSpec(model, band=None)})
        return cls.configured(replace(inputs, spec=spec), [""], options)

    def parts_of(self, name: str) -> Sequence[str]:
        return self.portfolios[name].includes or (name,)

    def with_books_in_force(self, restarted: Engine, stored_parts: frozenset[str]) -> Self:
        """Take the books and the actions of an engine that has been through `restart`.

        Do this before adding any other actions.
        """
        handover = restarted.hand_over(self.model_name, self.portfolios)
        rest = replace(self.rest, actions=handover.actions, books=(), fills=(), handover=handover)
        return replace(self, rest=rest, stored_parts=stored_parts)

    def with_books(self, names: Sequence[str], books: Sequence[Positions]) -> Self:
        """Give each of these names the settings of the one portfolio, and its book among these."""
        [settings] = self.portfolios.values()
        portfolios = dict.fromkeys(names, replace(settings, includes=(), is_missing=False))
        problems = [each for each in self.rest.file_problems if not each.portfolio]
        rest = replace(self.rest, books=books, fills=[], file_problems=problems)
        return replace(self, portfolios=portfolios, rest=rest)

    def with_options(self, options: PortfolioOptions) -> Self:
        without_target = [name for name, spec in self.portfolios.items() if spec.band is None]
        if options.tolerance is not None and options.target is None and without_target:
            raise InputError(f"--tolerance needs --target: {join_names(without_target)} has none")
        portfolios = {name: options.over(spec) for name, spec in self.portfolios.items()}
        return replace(self, portfolios=portfolios)

    def with_actions(self, actions: Sequence[Action]) -> Self:
        """These are added. One for the same symbol and date corrects a configured one."""
        return replace(self, rest=replace(self.rest, actions=[*self.rest.actions, *actions]))

    def only(self, names: Collection[str]) -> Self:
        return replace(self, portfolios={name: self.portfolios[name] for name in names})

    def errors(self, files: Sequence[PriceFile]) -> dict[str, str]:
        """Why some of the portfolios cannot be evaluated on these prices.

        Where a stored book stands in for a part's bad file, the report has a note instead.
        """
        try:
            require_symbol(self.model.benchmark, files)
        except InputError as error:
            return dict.fromkeys(self.portfolios, str(error))
        bad_files: dict[str, list[str]] = {}  # The actions file belongs to no portfolio.
        for problem in self.rest.file_problems:
            for owner in problem.portfolios:
                if not problem.is_about_rows and owner not in self.stored_parts:
                    bad_files.setdefault(owner, []).append(problem.cause)
        errors = {}
        for name in self.portfolios:
            owners = ("", *self.parts_of(name))
            causes = [cause for owner in owners for cause in bad_files.get(owner, ())]
            if self._limits_loading_on_benchmark(name):
                benchmark = self.model.benchmark
                causes.append(f"--benchmark cannot be {benchmark}: {name} limits its loading on it")
            if causes:
                errors[name] = "\n".join(dict.fromkeys(causes))
        return errors

    def inputs(self) -> Inputs:
        """A part that is not chosen itself only lends its book."""
        portfolios = dict(self.portfolios)
        for chosen in self.portfolios.values():
            for name in chosen.includes:
                if name not in portfolios:
                    part = self.rest.spec.portfolios[name]
                    portfolios[name] = replace(part, model=self.model_name, is_evaluated=False)
        spec = replace(self.rest.spec, models=self._models(), history_folder=None)
        return _restricted(replace(self.rest, spec=spec), portfolios)

    def _limits_loading_on_benchmark(self, name: str) -> bool:
        measures = limited_measures(self.portfolios[name])
        return any(measure.factor == self.model.benchmark for measure in measures)

    def _models(self) -> dict[str, ModelSpec]:
        """Its own model, and the daily one that gives the value at risk."""
        own = self.model_name
        spec = replace(self.rest.spec, models=self.rest.spec.models | {own: self.model})
        needed = (own, spec.daily_model_for(own) or own)
        return {name: spec.models[name] for name in needed}


def restart(stored: Engine, inputs: Inputs, names: Collection[str]) -> frozenset[str]:
    """Bring the copy of a stored engine to where a restart would, for these portfolios.

    Returns those of their parts of which it had a book before.
    """
    configured = inputs.spec.portfolios
    parts = [part for name in names for part in configured[name].includes or (name,)]
    known = stored.portfolios
    stored_parts = frozenset(part for part in parts if part in known and known[part].book)
    configure(stored, _restricted(inputs, {name: configured[name] for name in (*names, *parts)}))
    return stored_parts


def _restricted(inputs: Inputs, portfolios: Mapping[str, PortfolioSpec]) -> Inputs:
    return replace(
        inputs,
        spec=replace(inputs.spec, portfolios=dict(portfolios)),
        books=[each for each in inputs.books if each.portfolio in portfolios],
        fills=[each for each in inputs.fills if each.portfolio in portfolios],
    )
