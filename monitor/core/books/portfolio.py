"""One portfolio: its book, its alert state, and the report that its last evaluation left."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from hashlib import blake2b

from monitor.core.base.errors import join_names
from monitor.core.base.events import Book, Positions
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import NEVER, to_datetime
from monitor.core.books.drift import Drift, at_rest
from monitor.core.books.holdings import Holdings
from monitor.core.books.lines import Lines, candidate_symbols
from monitor.core.books.on_demand import on_demand
from monitor.core.books.reports import Alert, Figures, HoldingRows, Report
from monitor.core.books.valuation import Weighting
from monitor.core.model.market import Market


@dataclass(frozen=True)
class Baseline:
    """The evaluation that explanations start from."""

    time: int
    books: dict[str, Holdings]
    weighting: Weighting
    rank: int  # One point for the state `ok`, and one for being at rest.


@dataclass
class Portfolio:
    name: str
    spec: PortfolioSpec
    holdings: Holdings | None = None
    configured_book: Book | None = None  # The last book that the configuration gave.
    drift: Drift = field(default_factory=Drift)
    evaluated_at: int = NEVER
    last_betas: dict[str, float] = on_demand(dict)  # Used while a beta is undefined.
    baseline: Baseline | None = None
    report: Report | None = None
    alert_count: int = 0
    last_snapshot_time: int = NEVER
    parts: dict[str, Holdings] = field(default_factory=dict)  # Its copies of the included books.
    rows: HoldingRows | None = None

    def __post_init__(self) -> None:
        self.clear_caches()

    def clear_caches(self) -> None:
        self._lines: dict[bool, Lines] = {}
        self._candidates: tuple[object, set[str]] = None, set()

    @property
    def books(self) -> dict[str, Holdings]:
        """Its own book or the included ones, by portfolio. It is empty until all have arrived."""
        if self.spec.includes:
            return self.parts if len(self.parts) == len(self.spec.includes) else {}
        return {self.name: self.holdings} if self.holdings else {}

    @property
    def missing_books(self) -> str:
        """The reason to give while it has no books."""
        missing = join_names(set(self.spec.includes) - self.parts.keys())
        return "no positions have arrived yet" + (missing and f" for {missing}")

    @property
    def baseline_books(self) -> dict[str, Holdings]:
        return self.baseline.books if self.baseline else self.books

    @property
    def has_traded(self) -> bool:
        """Whether its books differ from those that explanations start from."""
        return self.baseline is not None and self.baseline.books != self.books

    def lines(self, market: Market, of_baseline: bool = False) -> Lines:
        books, market = self.baseline_books if of_baseline else self.books, market.at(0)
        if not ((lines := self._lines.get(of_baseline)) and lines.carry_over(books, market)):
            lines = self._lines[of_baseline] = Lines(self.spec, books, market)
        return lines

    def candidate_symbols(self, spec: Spec) -> set[str]:
        """The symbols that its books, its baseline and its hedge may need."""
        all_books = [self.parts or self.books, *[self.baseline_books] * self.has_traded]
        key = [{name: each.book for name, each in books.items()} for books in all_books]
        if key != self._candidates[0]:
            wanted = set().union(*(candidate_symbols(self.spec, each, spec) for each in all_books))
            if self.spec.future and self.spec.future.symbol:
                wanted.add(self.spec.future.symbol)
            self._candidates = key, wanted
        return self._candidates[1]

    def follow(self, portfolios: Mapping[str, "Portfolio"]) -> bool:
        """Take over the books of the included portfolios, and return whether any has changed."""
        latest = {name: book for name in self.spec.includes if (book := portfolios[name].holdings)}
        if latest == self.parts:
            return False
        self.parts = {
            name: self.parts[name] if self.parts.get(name) == book else book.copy()
            for name, book in latest.items()
        }
        self.report = None
        return True

    def has_newer(self, book: Book) -> bool:
        """Whether the book in force has a later timestamp than this one."""
        mine = self.holdings.book.as_of if self.holdings else None
        return mine is not None and book.as_of is not None and book.as_of < mine

    def take(self, positions: Positions, clock: int) -> bool:
        """Put a book in force, and return whether that changed anything.

        A configured book replaces a live one only when its amounts differ from the last configured
        ones, so that a restart does not undo a live book.
        """
        book, current, before = positions.book, self.holdings, self.configured_book
        is_edit = positions.configured and current and current.book == before
        if positions.configured:
            self.configured_book = book
            if before and _amounts(before) == _amounts(book) and not is_edit:
                return False
        if current and book == current.book:
            return False
        self.holdings = Holdings.of(positions, clock)
        if current and is_edit and book.as_of is None and clock != NEVER:
            self.holdings.keep_dates_of(current, clock)
        return True

    def mark_unknown(self) -> None:
        """Note that the beta has been unknown, so that a pending breach must start again."""
        self.drift = self.drift.step(self.spec.band, self.evaluated_at, None)

    def adopt(self, alert_count: int, drift: Drift) -> None:
        """Take over the alert's state that an earlier release committed."""
        self.alert_count = alert_count
        if drift != self.drift:
            self.drift = drift
            if self.report:
                since = None if drift.since is None else to_datetime(drift.since)
                self.report = replace(self.report, state=drift.state, since=since)

    def next_alert(self) -> Alert:
        """The alert that has just fired or resolved, with the figures of the present report."""
        self.alert_count += 1
        identity = f"{self.name}/{self.alert_count}/{self.evaluated_at}"
        return Alert(
            id=blake2b(identity.encode(), digest_size=12).hexdigest(),
            portfolio=self.name,
            state="firing" if self.drift.state == "firing" else "resolved",
            at=to_datetime(self.evaluated_at),
            **{field.name: getattr(self.report, field.name) for field in fields(Figures)},
        )

    def snapshot(self, time: int) -> Report:
        """The present report, as the row for this time."""
        assert self.report
        self.last_snapshot_time = time
        if time == self.evaluated_at:
            return self.report
        return replace(self.report, as_of=to_datetime(time))

    def new_report(self, market: Market, reason: str | None) -> Report:
        """A report of its settings and its alert's state, which has no figures yet."""
        spec = self.spec
        drift = self.drift.step(spec.band, self.evaluated_at, None) if reason else self.drift
        return Report(
            name=self.name,
            model=spec.model,
            benchmark=market.spec.benchmark,
            estimator=spec.estimator,
            target=spec.band.target,
            tolerance=spec.band.tolerance,
            clear_tolerance=spec.band.clear_tolerance,
            max_share=spec.max_share,
            state=drift.state,
            as_of=None if self.evaluated_at == NEVER else to_datetime(self.evaluated_at),
            since=None if drift.since is None else to_datetime(drift.since),
            reason=reason,
            currency=spec.currency,
        )

    def baseline_rank(self, beta: float) -> int:
        """The rank of an evaluation with this beta as the new baseline, or -1 if it is none.

        Explanations start from the last evaluation at which the portfolio was at rest. Otherwise
        use the first `ok` evaluation, else the first.
        """
        rank = (self.drift.state == "ok") + at_rest(self.spec.band, beta)
        return rank if rank == 2 or self.baseline is None or rank > self.baseline.rank else -1

    def set_baseline(self, now: Weighting, rank: int) -> None:
        books = {name: holdings.copy() for name, holdings in self.books.items()}
        self.baseline = Baseline(self.evaluated_at, books, now, rank)
        self._lines.pop(True, None)


def _amounts(book: Book) -> object:
    return (
        book.holdings,
        book.weighted,
        book.cash + sum(book.cash_by_currency.values()),
        book.as_of,
    )
