"""`make bench`: measure this code beside the last release, and name what has become worse.

A ratio is this code's cost over the release's, so one above 1 is worse, for a rate too.
BETA_MONITOR_BENCH_AGAINST names a commit to take the release's place.
"""

import argparse
import time
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

from tests.benchmarks.figures import HEADER, TOLERANCE
from tests.benchmarks.versions import COMMIT, Version

# Each measure is a function that takes a folder and `repeats`, and yields figures.
DEFAULT_MEASURES = {
    "replay-books": "files.commands:replay_books",
    "roll-up": "engine:roll_up",
    "bars": "engine:bars",
    "limits": "limits:four_against_one",
    "risk": "risk:with_and_without",
    "accounts": "accounts:many_against_one",
    "updates": "engine:updates",
    "restatement": "engine:restatement",
    "replay": "files.commands:replay_minutes",
    "compute": "files.commands:compute",
    "backfill": "files.commands:backfill",
    "throughput": "throughput:on_sqlite",
    "postgresql": "throughput:on_postgresql",
    "latency": "latency:to_metrics",
    "fills": "fills:until_shown",
    "fills-start": "fills:starting",
    "page": "page:in_chromium",
    "disk": "disk:of_a_year",
}
# These run only by name. The first repeats one row of `bars`, the next two take ten times the load,
# and the rest run other programs.
FURTHER_MEASURES = {
    "books-bar": "engine:bar_with_books",
    "engine-growth": "engine:growth",
    "file-growth": "files.commands:growth",
    "subscribers": "throughput:beside_subscribers",
    "scripts": "files.peers:beside_scripts",
    "libraries": "libraries:beside_libraries",
}
MEASURES = DEFAULT_MEASURES | FURTHER_MEASURES


def main():
    arguments = _parse_arguments()
    for version in Version:
        version.environment()  # Its files are made here, before any threads could race to do so.
    options = {}
    if arguments.repeats:
        options["repeats"] = arguments.repeats

    print(HEADER)
    worse = []
    missed = []
    durations = []
    for name in arguments.names or DEFAULT_MEASURES:
        started = time.monotonic()
        measure = resolve_name(f"tests.benchmarks.{MEASURES[name]}")
        with TemporaryDirectory() as folder:
            for figure in measure(Path(folder), **options):
                print(figure.row(), flush=True)
                if figure.is_worse:
                    worse.append(f"- {name}: {figure.measure} ({figure.ratio:.2f})")
                if figure.misses_target:
                    missed.append(f"- {name}: {figure.measure} ({figure.note})")
        durations.append(f"{name} {time.monotonic() - started:.0f} s")

    print(f"\nMeasuring took: {', '.join(durations)}.\n")
    if worse:
        print(f"Over {TOLERANCE:.0%} worse than {COMMIT}:", *worse, sep="\n")
    else:
        print(f"Nothing is over {TOLERANCE:.0%} worse than {COMMIT}.")
    if missed:
        print("These miss their targets:", *missed, sep="\n")


def _parse_arguments():
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks",
        description=__doc__,
        epilog=f"By default: {', '.join(DEFAULT_MEASURES)}. Also: {', '.join(FURTHER_MEASURES)}.",
    )
    parser.add_argument("names", nargs="*", metavar="MEASURE")
    parser.add_argument("--repeats", type=int, help="how often each version is measured")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in MEASURES:
            parser.error(f"no measure is named {name}; choose among {', '.join(MEASURES)}")
    return arguments


main()
