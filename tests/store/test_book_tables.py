"""The tables of statements, fills, days and closing holdings, given made-up outputs."""

import json
import re
import time
from contextlib import closing as closed
from dataclasses import replace
from datetime import date

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from pytest import approx

from monitor.config import load_config
from monitor.core.base.events import Book, Fill
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, NEVER, to_datetime
from monitor.core.engine.output import Output
from monitor.core.ledger.records import FillRecord, StatementRecord
from monitor.core.performance.days import Doubt, Totals
from monitor.store import retention, snapshots
from monitor.store.database import open_database
from monitor.store.reader import TableReader
from monitor.store.schema import metadata
from monitor.store.store import Commit, Store
from tests.store.releases import folders
from tests.store.test_thinning import parts
from tests.support import ROOT
from tests.support.daemon import query
from tests.support.records import at, close_of, closing, day_table, fill, statement

TABLES = ("statements", "holding_snapshots", "portfolio_days", "fills")
NOON = at("2025-03-03 12:00")
MIDNIGHT = at("2025-03-04")


class Tables:
    def __init__(self, url, store, reader):
        self.url = url
        self.store = store
        self.reader = reader

    def commit(self, **output):
        self.store.commit(Commit("journal", b"", self.store.prepare(Output(**output))))

    def rows(self, statement):
        return [tuple(row.values()) for row in query(self.url, statement)]

    def counts(self):
        return [self.rows(f"SELECT count(*) FROM {table}")[0][0] for table in TABLES]

    async def book(self, time):
        return (await self.reader.past_books(["p"], time)).get("p")


@pytest.fixture
def url(database):
    return database.replace("postgresql:", "postgresql+psycopg:")


@pytest.fixture
def tables(url):
    with closed(Store(url, "test")) as store, closed(TableReader(url)) as reader:
        store.migrate()
        store.lead()
        yield Tables(url, store, reader)


def in_commits(tables, together, name, entries):
    """How entries are split into commits must change nothing."""
    for group in [entries] if together else [[entry] for entry in entries]:
        tables.commit(**{name: group})


either_way = pytest.mark.parametrize("together", [True, False])


@pytest.mark.parametrize("folder", ["format-1", "format-2/killed"])
def test_an_earlier_release_gets_the_tables_and_keeps_its_rows(database, url, folder):
    folders.restore(folders.RELEASES / folder, database)
    count = "SELECT count(*) AS n FROM portfolio_snapshots"
    before = query(url, count)
    with closed(Store(url, "beta-monitor")) as store:
        store.migrate()
    engine = open_database(url, writer=False)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    engine.dispose()
    assert query(url, count) == before != [{"n": 0}]


@either_way
def test_a_later_day_replaces_an_earlier_one_and_no_book_deletes_it(tables, together):
    days = [
        day_table("2025-03-03", {"a": 1, "b": 2, "c": 3, "never": None}),
        day_table("2025-03-04", {"a": 4, "b": 5, "c": None, "never": None}),
        day_table("2025-03-03", {"of another model": 6}),
        day_table("2025-03-03", {"a": 7, "b": None}),
    ]
    in_commits(tables, together, "days", days)
    stored = tables.rows("SELECT portfolio, pnl FROM portfolio_days ORDER BY pnl")
    assert stored == [("c", 3), ("a", 4), ("b", 5), ("of another model", 6), ("a", 7)]


async def test_a_day_is_read_as_it_was_written(tables):
    doubts = Doubt.NO_NAV | Doubt.NO_BETA
    days = [
        day_table("2025-03-03", {"007": 0.1 + 0.2}),
        day_table("2025-03-04", {"007": float("nan")}, doubts),
        day_table("2025-03-05", {"007": 1}),
    ]
    tables.commit(days=days)
    read = await tables.reader.days("007", date(2025, 3, 3), date(2025, 3, 4))
    assert read == [*days[0].days(), *days[1].days()]
    assert await tables.reader.days("007", date.min, date(2025, 3, 2)) == []
    assert await tables.reader.days("7", date.min, date.max) is None
    notes = tables.rows("SELECT notes FROM portfolio_days ORDER BY date")
    assert notes == [(None,), ("; ".join(doubts.describe()),), (None,)]


async def test_the_documented_query_gives_the_betas_of_the_api(tables):
    tables.commit(days=[day_table(f"2025-03-0{n}", {"core": n}) for n in (3, 4)])
    page = (ROOT / "docs/api.md").read_text()
    [sql] = re.findall(r"(?s)```sql\n(SELECT [^`]*portfolio_days.*?)```", page)
    totals = Totals.of(await tables.reader.days("core", date.min, date.max))
    betas = totals.comparison
    assert tables.rows(sql) == [approx((totals.pnl, betas.realised_beta, betas.predicted_beta))]


@either_way
async def test_a_close_replaces_all_lines_of_its_day(tables, together):
    closes = [
        closing("2025-03-03", [("A", 1), ("B", 2), ("C", 3)]),
        closing("2025-03-03", [("A", 9)], portfolio="other"),
        closing("2025-03-04", [("A", 1)]),
        closing("2025-03-06", []),
        closing("2025-03-03", [("0700", 4), ("0700", 5)]),
        closing("2025-03-04", None),
    ]
    in_commits(tables, together, "closing_holdings", closes)
    lines = tables.rows("SELECT portfolio, symbol, quantity FROM holding_snapshots ORDER BY 3")
    assert lines == [("p", "cash", 0), ("p", "0700", 4), ("p", "0700", 5), ("other", "A", 9)]
    assert await tables.reader.closing_holdings("p", date(2025, 3, 2)) is None
    for asked, found in (3, 3), (5, 3), (6, 6), (30, 6):
        close = await tables.reader.closing_holdings("p", date(2025, 3, asked))
        assert close.date == date(2025, 3, found)


@either_way
def test_the_version_of_a_fill_that_counts_is_stored(tables, together):
    def bare_cancel(id):
        return FillRecord("p", Fill(id, "", 0, 0, NEVER), corrections=1)

    started = time.time_ns()
    records = [
        fill("01", NOON, 5),
        fill("01", NOON + HOUR, 6, corrections=1),
        fill("01", NOON, 5, is_superseded=True),
        fill("1", NOON, 7, is_superseded=True),
        fill("1", NOON, 8, is_superseded=True),
        fill("2'\"\\%s😀", NOON, 9),
        fill("2'\"\\%s😀", NOON, 0, corrections=1),
        bare_cancel("3"),
        fill("4", NOON, 10),
    ]
    in_commits(tables, together, "fills", records)
    tables.commit(fills=[bare_cancel("4")])
    rows = tables.rows("SELECT id, symbol, quantity, price, corrections, at_ns FROM fills")
    first, second, third, unknown, last = sorted(rows)
    assert first == ("01", "A", 6, 10, 1, NOON + HOUR)
    assert second == ("1", "A", 7, 10, 0, NOON)
    assert third == ("2'\"\\%s😀", "A", 0, 10, 1, NOON)
    assert unknown[:5] == ("3", None, 0, None, 1)
    assert started <= unknown[5] <= time.time_ns()
    assert last == ("4", "A", 0, 10, 1, NOON)


@either_way
def test_a_statement_is_replaced_or_withdrawn(tables, together):
    records = [
        statement(NOON, 1),
        statement(NOON + 1, 2),
        statement(NOON + 2, 3),
        StatementRecord("p", NOON + 1, None),
        StatementRecord("p", NOON + 2, None),
        StatementRecord("p", NOON + 3, None),
        statement(NOON + 2, 4),
        statement(NOON, 5),
    ]
    in_commits(tables, together, "statements", records)
    rows = tables.rows("SELECT CAST(book AS text) FROM statements ORDER BY as_of_ns")
    assert [json.loads(text)["positions"] for (text,) in rows] == [{"A": 5}, {"A": 4}]


@pytest.mark.parametrize("weighted", [False, True])
async def test_a_book_and_its_fills_are_read_as_they_were_written(tables, weighted):
    put = Terms("option", 10, "EUR", "SPY", date(2027, 3, 19), "put", 580, 0.2, -0.4)
    book = Book(
        holdings={"7203": 0.1 + 0.2, "PUT": -1e18},
        weighted=weighted,
        cash=5,
        as_of=NOON,
        terms={"PUT": replace(put, price=4.5, value=-45)},
        cash_by_currency={"EUR": 6},
        rates={"EUR": 1.1},
        is_dated_by_day=True,
    )
    stated = StatementRecord("p", NOON + HOUR, book, True, {"7203": NOON - DAY})
    trade = Fill("x", "PUT", -2, 4.25, NOON + 2 * HOUR, 1.5, put)
    tables.commit(statements=[stated], fills=[FillRecord("p", trade, 0)])
    found = await tables.book(MIDNIGHT)
    assert (found.statement, found.fills, found.is_from_close) == (stated, [trade], False)


@pytest.mark.parametrize("start", ["statements", "closing_holdings"])
async def test_a_lookup_is_exact_to_the_nanosecond(tables, start):
    last = MIDNIGHT - 1
    if start == "statements":
        books = [statement(NOON, 1), statement(last, 2)]
    else:
        books = [
            closing("2025-03-02", [("A", 1)], time=NOON),
            closing("2025-03-03", [("A", 2)], time=last),
        ]
    times = {"with the first": NOON, "before": last - 1, "with it": last, "after": last + 1}
    fills = [fill(id, time) for id, time in times.items()]
    tables.commit(**{start: books}, fills=[*fills, fill("cancelled", last - 2, 0)])

    async def found(time):
        book = await tables.book(time)
        return book.statement.book.holdings["A"], [each.id for each in book.fills]

    assert await tables.book(NOON - 1) is None
    assert await found(NOON) == await found(last - 2) == (1, [])
    assert await found(last - 1) == (1, ["before"])
    assert await found(last) == (2, [])
    assert await found(last + 1) == (2, ["after"])


async def test_closing_holdings_stand_in_for_a_statement(tables):
    shares = closing("2025-03-03", [("A", 3), ("USD cash", 4), ("USD cash", 5)])
    weights = closing("2025-03-04", [("A", float("nan"))])
    tables.commit(closing_holdings=[shares, weights])
    found = await tables.book(shares.time)
    assert found.is_from_close
    assert found.statement.book == Book(
        {"A": 3},
        as_of=shares.time,
        terms={"A": Terms("stock", 1, "USD")},
        cash_by_currency={"USD": 9},
    )
    book = (await tables.book(weights.time)).statement.book
    assert (book.weighted, book.holdings) == (True, {"A": 0.5})


def days_of_trading(first, count, portfolios=("p", "q")):
    """Each day of each portfolio has three statements, four fills and two closing lines."""
    output = Output()
    for number in range(first, first + count):
        day = to_datetime(NOON + number * DAY).date().isoformat()
        times = [close_of(day) - hours * HOUR for hours in (3, 2, 1, 0)]
        output.days.append(day_table(day, dict.fromkeys(portfolios, 1)))
        for name in portfolios:
            output.statements += [statement(time, portfolio=name) for time in times[:3]]
            output.fills += [fill(str(time), time, portfolio=name) for time in times]
            output.closing_holdings.append(closing(day, [("A", 1), ("B", 2)], name))
    return output


def test_history_is_saved_in_portions(tables, monkeypatch):
    monkeypatch.setattr(snapshots, "_PORTION_ROWS", 7)
    output = days_of_trading(0, 10)
    output.days.append(day_table("2025-03-03", {"p": None, "q": 1}))
    assert len(list(snapshots.portions(output))) > 5
    tables.store.save_all_snapshots([output])
    assert tables.counts() == [60, 40, 19, 80]


def test_pruning_goes_in_steps_and_takes_fills_last(tables, monkeypatch):
    monkeypatch.setattr(retention, "_STEP_ROWS", 7)
    tables.store.save_snapshots(days_of_trading(0, 10))
    steps = 0
    while tables.store.prune(to_datetime(NOON + 8 * DAY), [], []):
        statements, lines, _, fills = tables.counts()
        assert lines % 2 == 0
        assert fills == 80 or (statements, lines) == (12, 8)
        steps += 1
    assert steps > 15
    assert tables.counts() == [12, 8, 4, 16]


def test_in_a_shared_database_the_books_of_others_stay(tables):
    with closed(Store(tables.url, "other")) as other:
        other.lead()
    tables.store.save_snapshots(days_of_trading(0, 2))
    assert not tables.store.prune(to_datetime(NOON + 9 * DAY), [], ["p"])
    for table in TABLES:
        assert tables.rows(f"SELECT DISTINCT portfolio FROM {table}") == [("q",)]


def test_pruning_takes_few_statements_however_many_portfolios_there_are(tables):
    def count(*_):
        statements.append(None)

    tables.store.save_snapshots(days_of_trading(0, 2, [f"p{n}" for n in range(200)]))
    statements = []
    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    tables.store.prune(to_datetime(NOON + DAY), [], [])
    sa.event.remove(sa.Engine, "before_cursor_execute", count)
    assert tables.counts() == [600, 400, 200, 800]
    assert len(statements) < 20


async def test_thinning_and_retention_bound_the_tables(database, write):
    text = f"""
    database = {{ url = "{database}", thin_after = "2d", retention = "5d" }}
    models.m.benchmark = "SPY"
    portfolios = {{ p.target = 1, q.target = 1 }}
    """
    with parts(load_config(write(text, "config.toml"))) as it:
        tables = Tables(database, it.store, None)
        counts = []
        for day in range(9):
            it.store.save_snapshots(days_of_trading(day, 1))
            it.clock.now = MIDNIGHT + day * DAY
            await it.retention.delete_old_rows()
            counts.append(tables.counts())
        # Of five days, the three oldest have only their last statement.
        assert counts[4:] == [[2 * (3 + 2 * 3), 20, 10, 40]] * 5

        # A late statement comes for a day that is thinned already.
        day_end = MIDNIGHT + 4 * DAY
        tables.commit(statements=[statement(day_end - 2), statement(day_end - 1)])
        await it.retention.delete_old_rows()
        own = f"SELECT as_of_ns FROM statements WHERE portfolio = 'p' AND as_of_ns < {day_end}"
        assert tables.rows(own) == [(day_end - 1,)]
