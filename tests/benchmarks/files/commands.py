"""`replay`, `compute` and `backfill` as whole commands, beside the release."""

from pytest import approx

from tests.benchmarks.figures import Figure
from tests.benchmarks.files import inputs, runs
from tests.benchmarks.files.runs import beside_release, figures
from tests.support import DATA
from tests.support.expected import THREE_DAYS, assert_matches, expected

# Each run has a new working folder, so this cache of calendars is always empty.
FIRST_RUN = {"XDG_CACHE_HOME": "cache"}
TRADE_OPTIONS = ("--interval=1m", "--window=780", "--calendar=XNYS")


def replay_books(folder, repeats=5):
    prices = inputs.generated_minutes(folder / "minutes.csv", 500, days=1, bars=100)
    config = inputs.many_books_config(folder / "books.toml", 400, 50, symbols=500)
    _cache_calendar(folder)
    ours, released = _compare(runs.replay(prices, config), repeats)
    assert len(_portfolio_betas(ours)) == 400
    assert _portfolio_betas(ours) == approx(_portfolio_betas(released), abs=1e-9)
    assert _alerts(ours) == _alerts(released)
    yield from figures("`replay` of 400 books of 50 over 100 bars", ours, released)


def replay_minutes(folder, repeats=7):
    if not DATA.is_dir():
        print("`replay` of real bars is not measured: the market data is missing")
        return
    prices = inputs.real_minutes(DATA / "intraday/us-1m.csv.gz", folder / "minutes.csv", 29)
    config = inputs.intraday_config(folder / "real.toml", inputs.REAL_BOOK, inputs.REAL_TARGET)
    _cache_calendar(folder)
    for variation, job in (
        ("", runs.replay(prices, config)),
        (", with no cached calendar", runs.replay(prices, config, variables=FIRST_RUN)),
        (", with `--series`", runs.replay(prices, config, "--series")),
    ):
        ours, released = _compare(job, repeats)
        assert _alerts(ours) == _alerts(released)
        assert {state for *_, state in _alerts(ours)} == {"firing", "resolved"}
        assert len(ours.result.get("series", [])) == len(released.result.get("series", []))
        yield from figures(f"`replay` of 29 days of real minutes{variation}", ours, released)


def compute(folder, repeats=7):
    wide = inputs.wide_days(folder)
    _cache_calendar(folder)
    yield from figures(
        "`compute` on 3,000 symbols over five years", *_compare(runs.compute(wide), repeats)
    )
    if not DATA.is_dir():
        print("`compute` on real trades is not measured: the market data is missing")
        return
    for variation, variables in (("", {}), (", with no cached calendar", FIRST_RUN)):
        job = runs.compute(*trade_files(), *TRADE_OPTIONS, variables=variables)
        ours, released = _compare(job, repeats)
        assert_matches(ours.result["betas"], expected(DATA, THREE_DAYS))
        yield from figures(f"`compute` on 1.7 million real trades{variation}", ours, released)


def backfill(folder, repeats=6):
    job = runs.backfill(inputs.wide_days(folder))
    _cache_calendar(folder)
    ours, released = _compare(job, repeats)
    label = "`backfill` of 3,000 symbols over five years"
    yield from figures(label, ours, released)
    megabytes = [job.result["database_bytes"] / 1e6 for job in (ours, released)]
    yield Figure(f"{label}: the SQLite file", "MB", *megabytes)


def growth(folder, repeats=1):
    """Each command on a small input, then on ten times the bars and on ten times the symbols."""

    def replaying(count, days):
        prices = inputs.generated_minutes(folder / "minutes.csv", count, days)
        book = dict.fromkeys(inputs.stocks(count), 100)
        return runs.replay(prices, inputs.intraday_config(folder / "book.toml", book, 1.1))

    def computing(count, days):
        return runs.compute(inputs.generated_days(folder / "days.csv", count, days))

    def backfilling(count, days):
        return runs.backfill(inputs.generated_days(folder / "days.csv", count, days))

    _cache_calendar(folder)
    for label, new_job, base_count, base_days in (
        ("`replay` of minutes", replaying, 10, 29),
        ("`compute` on days", computing, 1000, 1260),
        ("`backfill` of days", backfilling, 300, 1260),
    ):
        sizes = (base_count, base_days), (base_count, 10 * base_days), (10 * base_count, base_days)
        for count, days in sizes:
            jobs = _compare(new_job(count, days), repeats)
            yield from figures(f"{label}, {count:,} stocks over {days:,} days", *jobs)


def trade_files():
    return sorted(DATA.resolve().glob(THREE_DAYS))


def _compare(job, repeats):
    """Run both versions, and check that they give the same betas."""
    ours, released = beside_release(job, repeats)
    assert any(row["rolling"] is not None for row in ours.result["betas"])
    assert max(runs.differences(ours, released)) < 1e-9
    return ours, released


def _cache_calendar(folder):
    tiny = inputs.generated_days(folder / "tiny.csv", 1, 10)
    beside_release(runs.compute(tiny, "--calendar=XNYS"), repeats=1)


def _portfolio_betas(job):
    return {portfolio["name"]: portfolio["beta"] for portfolio in job.result["portfolios"]}


def _alerts(job):
    return sorted((each["at"], each["portfolio"], each["state"]) for each in job.result["alerts"])
