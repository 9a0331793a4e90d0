"""How the time and the memory of the commands grow with ten times the bars or the symbols."""

from tests.benchmarks.files import inputs
from tests.benchmarks.files.runs import alternate, backfill, compute, replay

REPEATS = 3


def rows(folder):
    def replaying(count, days):
        prices = inputs.generated_minutes(folder / f"minutes-{count}-{days}.csv", count, days)
        book = dict.fromkeys(inputs.stocks(count), 100)
        config = inputs.intraday_config(prices.with_suffix(".toml"), book, 1.1)
        return replay(prices, config, repeats=REPEATS)

    def daily(command):
        def job(count, days):
            prices = inputs.generated_days(folder / f"days-{count}-{days}.csv", count, days)
            return command(prices, repeats=REPEATS)

        return job

    yield from _growth("`replay`, minutes", replaying, 10, 29)
    yield from _growth("`compute`, days", daily(compute), 1000, 1260)
    yield from _growth("`backfill`, days", daily(backfill), 300, 1260)


def _growth(name, job, count, days):
    """Starting takes much of a small run, so the growth is also given without it."""
    start, base = job(1, 1), job(count, days)
    larger = {"bars": job(count, 10 * days), "symbols": job(10 * count, days)}
    alternate(start, base, *larger.values())
    for grown, large in larger.items():
        assert sum(row["rolling"] is not None for row in large.result["betas"]) > 0.9 * count
        time = (large.seconds - start.seconds) / (base.seconds - start.seconds)
        memory = (large.megabytes - start.megabytes) / (base.megabytes - start.megabytes)
        yield (
            f"{name}: ten times the {grown} of {count:,} stocks over {days:,} days",
            f"{large}: {large.seconds / base.seconds:.1f} times the time and"
            f" {large.megabytes / base.megabytes:.1f} times the memory",
            f"{base}; less a start of {start}, the factors are {time:.1f} and {memory:.1f}",
        )
