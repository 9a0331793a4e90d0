"""The engine alone: its work on a bar, its checkpoint, a roll-up's setting up and a restatement.

A bar's work is the ticks, the guards, every estimator, the snapshots, the portfolios and the view.
The memory is the process's peak, less that of the same process when idle.
"""

from statistics import median

from pytest import approx

from tests.benchmarks import workers
from tests.benchmarks.figures import Figure, scaled

TIMED_BARS = 61
BOOKS = {"portfolios": 1000}


def bars(_, repeats=9):
    for label, settings in (("no books", {}), ("1,000 books of 50", BOOKS)):
        yield from _bar_and_checkpoint(f"5,000 symbols, {label}", settings, repeats)
    for label, changes in (
        ("on `ewma` with a `confidence`", {"estimator": "ewma", "confidence": 0.975}),
        ("2% of prices missing", {"missing": 0.02}),
        ("every explanation read", {"read": True}),
    ):
        with workers.start("bars", timed_bars=TIMED_BARS, **BOOKS, **changes) as engines:
            yield from _bar(f"1,000 books of 50, {label}", _run_bars(engines))


def bar_with_books(_, repeats=5):
    """One row of `bars`, from several processes in turn."""
    seconds = []
    for _ in range(repeats):
        with workers.start("bars", timed_bars=TIMED_BARS, **BOOKS) as engines:
            seconds.append(_run_bars(engines)["seconds"])
    medians = map(median, zip(*seconds, strict=True))
    yield Figure("5,000 symbols, 1,000 books of 50: a bar", "ms", *scaled(medians, 1e3))


def growth(_, repeats=1):
    for label, settings in (
        ("50,000 symbols, no books", {"symbols": 50_000}),
        ("5,000 symbols, 10,000 books of 50", {"portfolios": 10_000}),
        ("5,000 symbols, 1,000 books of 500", BOOKS | {"holdings": 500}),
    ):
        yield from _bar_and_checkpoint(label, settings, repeats)
    for label, settings in (("50,000 symbols", {"symbols": 50_000}), ("3,900", {"size": 3900})):
        yield _window_update(f"a window of {label}", settings, steps=5)


def roll_up(_, repeats=1):
    """Each part has one holding, since the release takes many minutes over larger ones."""
    for parts, steps in ((200, 3 * repeats), (2000, repeats)):
        with workers.start("roll_up", parts=parts, holdings=1) as engines:
            results = engines.medians(steps)
        _assert_equal(*results["beta"])
        yield Figure(f"setting up a roll-up of {parts:,} parts", "s", *results["seconds"])


def restatement(_, repeats=40):
    with workers.start("restatements") as engines:
        filled = engines.step_at_once()
        for label, seconds in engines.medians(repeats).items():
            yield Figure(f"a restatement of {label}", "s", *seconds)
    note = "{} and {} bars".format(*filled["stored_bars"])
    yield Figure("stored prices", "MB", *scaled(filled["stored_bytes"], 1e-6), note)


def updates(_, repeats=9):
    yield _window_update("a window of 5,000 symbols", {}, repeats)


def _window_update(label, settings, steps):
    with workers.start("window_updates", **settings) as windows:
        windows.step_at_once()
        seconds = windows.medians(steps)["seconds"]
    return Figure(f"updating {label}, for each symbol and bar", "ns", *scaled(seconds, 1e9))


def _bar_and_checkpoint(label, settings, repeats):
    with workers.start("bars", timed_bars=TIMED_BARS, **settings) as engines:
        results = _run_bars(engines) | engines.medians(repeats)
    yield from _bar(label, results)
    if "portfolios" in settings:
        yield Figure(f"{label}: setting up the books", "s", *results["setting_up"])
    yield Figure(f"{label}: the checkpoint", "MB", *scaled(results["checkpoint_bytes"], 1e-6))
    yield Figure(f"{label}: making the checkpoint", "ms", *scaled(results["dumping"], 1e3))
    yield Figure(f"{label}: loading the checkpoint", "ms", *scaled(results["loading"], 1e3))


def _run_bars(engines):
    engines.step_at_once()
    results = engines.medians(1)
    results |= engines.medians(TIMED_BARS)
    results |= engines.step_at_once()
    _assert_equal(*results["sum_of_betas"])
    return results


def _bar(label, results):
    yield Figure(f"{label}: a bar", "ms", *scaled(results["seconds"], 1e3))
    yield Figure(f"{label}: memory", "MB", *results["megabytes"])


def _assert_equal(ours, released):
    assert ours == approx(released, rel=1e-9), (ours, released)
