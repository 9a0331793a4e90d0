"""The inputs of an engine that evaluates a single portfolio, as that of `report` does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from monitor.builder.checks import require_files, require_symbol
from monitor.builder.defaults import model_for_report
from monitor.builder.inputs import Inputs, configure
from monitor.builder.options import ModelOptions, PortfolioOptions
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Book, Positions
from monitor.core.base.specs import ModelSpec, PortfolioSpec, Spec
from monitor.core.engine import Engine
from monitor.core.limits.measures import limited_measures
from monitor.files import PriceFile


@dataclass(frozen=True)
class OnePortfolio:
    """Start with `configured` or `of_files`, add the options, and then take its `inputs`."""

    name: str
    spec: PortfolioSpec
    model: ModelSpec
    rest: Inputs  # These give the assets, the actions, the books and fills of every part.
    stored_parts: frozenset[str] = frozenset()  # Those of which a stored engine had a book.

    @property
    def parts(self) -> Sequence[str]:
        return self.spec.includes or (self.name,)

    @classmethod
    def configured(
        cls, inputs: Inputs, name: str, files: Sequence[PriceFile], options: ModelOptions
    ) -> Self:
        spec = inputs.spec.portfolios[name]
        model = options.over(inputs.spec.models[spec.model])
        require_symbol(model.benchmark, files)
        if options.interval or not model.grid.is_intraday:
            # The files' prices are a bar apart, however often the configured feed ticks.
            model = replace(model, stale_after=max(model.stale_after, model.grid.length))
        return cls(name, spec, model, inputs)

    @classmethod
    def of_files(cls, name: str, files: Sequence[PriceFile], options: ModelOptions) -> Self:
        spec = PortfolioSpec("report", band=None)
        return cls(name, spec, model_for_report(files, options), Inputs(Spec()))

    def with_books_in_force(self, stored: Engine) -> Self:
        """Take the books and the actions that a stored engine would have after a restart.

        That restart is made, so `stored` must be a copy. Do this before adding any other actions.
        """
        known = stored.portfolios
        stored_parts = frozenset(part for part in self.parts if part in known and known[part].book)
        portfolios = {name: self.rest.spec.portfolios[name] for name in (self.name, *self.parts)}
        configure(stored, self._restricted_to(replace(self.rest.spec, portfolios=portfolios)))
        handover = stored.hand_over(self.name)
        rest = replace(self.rest, actions=handover.actions, books=(), fills=(), handover=handover)
        return replace(self, rest=rest, stored_parts=stored_parts)

    def with_options(self, options: PortfolioOptions) -> Self:
        return replace(self, spec=options.over(self.spec))

    def with_book(self, book: Book, written: int) -> Self:
        """This book takes the place of its own, or of those that it includes."""
        positions = Positions(self.name, book, configured=True, received=written)
        problems = [each for each in self.rest.file_problems if not each.portfolio]
        rest = replace(self.rest, books=[positions], fills=[], file_problems=problems)
        return replace(self, spec=replace(self.spec, includes=()), rest=rest)

    def with_actions(self, actions: Sequence[Action]) -> Self:
        """These are added. One for the same symbol and date corrects a configured one."""
        return replace(self, rest=replace(self.rest, actions=[*self.rest.actions, *actions]))

    def inputs(self) -> Inputs:
        """Raises InputError if a file that the portfolio rests on cannot be read.

        Where a stored book stands in for a part's files, the report has a note instead.
        """
        require_files(self.rest.file_problems, set(self.parts) - self.stored_parts)
        self._require_limited_factors()
        portfolios = {self.name: self.spec}
        for name in self.spec.includes:
            part = self.rest.spec.portfolios[name]
            portfolios[name] = replace(part, model=self.spec.model, is_evaluated=False)
        spec = replace(
            self.rest.spec,
            models=self._models(),
            portfolios=portfolios,
            snapshot_every=0,
            history_folder=None,
        )
        return self._restricted_to(spec)

    def _require_limited_factors(self) -> None:
        for measure in limited_measures(self.spec):
            if measure.factor == self.model.benchmark:
                raise InputError(
                    f"--benchmark cannot be {measure.factor}: {self.name} limits its loading on it"
                )

    def _models(self) -> dict[str, ModelSpec]:
        """Its own model, and the daily one that gives its value at risk."""
        own = self.spec.model
        spec = replace(self.rest.spec, models=self.rest.spec.models | {own: self.model})
        needed = (own, spec.daily_model_for(own) or own)
        return {name: spec.models[name] for name in needed}

    def _restricted_to(self, spec: Spec) -> Inputs:
        books = [each for each in self.rest.books if each.portfolio in spec.portfolios]
        fills = [each for each in self.rest.fills if each.portfolio in spec.portfolios]
        return replace(self.rest, spec=spec, books=books, fills=fills)
