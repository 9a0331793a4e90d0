"""What several commands share: their options, and reading files while showing progress."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from monitor.common.calendars import is_cached, load_calendar
from monitor.core.base.errors import Failure
from monitor.core.base.events import Ticks
from monitor.core.base.grid import Calendar
from monitor.files import PriceFile, ReadOptions, merge, read_prices
from monitor.files.line_ends import LineEnds
from monitor.files.paths import PricePath

if TYPE_CHECKING:
    from monitor.config import Config


class Format(StrEnum):
    """The values of --format."""

    table = "table"
    csv = "csv"
    json = "json"


# This gives the metavar and the help text for each field of ReadOptions.
_READ_OPTION_HELP = {
    "date_order": ("dmy|mdy", "Whether the day or the month is first."),
    "timezone": ("ZONE", "Of times without one: America/New_York."),
    "decimal": (".|,", "The decimal mark."),
    "encoding": ("NAME", "Of a file that is not Unicode: cp1252."),
    "column": ("NAME", "The column that holds the price."),
}

Files = Annotated[
    list[str], typer.Argument(metavar="FILE", help="Price files or folders, or SYMBOL=path.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="ROLE=TITLE",
        help="Say what a column or a label of the positions means; repeat it for more.",
        rich_help_panel="When a file is ambiguous",
    ),
]
ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
DEFAULT_CONFIG = Path("beta-monitor.toml")
ShardOption = Annotated[
    str | None, typer.Option(metavar="I/N", help="Take share I of N, counting from 0.")
]
FormatOption = Annotated[Format, typer.Option(help="How to print the result.")]
Benchmark = Annotated[str, typer.Option(metavar="SYMBOL", help="What beta is measured against.")]
Interval = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH",
        help="10s, 1m, 1d, 1w, 1mo and so on.",
        show_default="each distinct timestamp",
    ),
]
CalendarName = Annotated[
    str | None,
    typer.Option(
        metavar="EXCHANGE", help="Use only the regular sessions of this exchange, such as XNYS."
    ),
]
DropBadPrints = Annotated[
    bool,
    typer.Option(
        "--drop-bad-prints",
        help="Leave out bad prints, jumps and frozen prices, as the daemon does.",
    ),
]
Adjusted = Annotated[
    bool, typer.Option("--adjusted", help="The prices are adjusted, though no column says so.")
]
Actions = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Splits and dividends, or SYMBOL=path; repeat it for more."),
]


def config_to_reach(url: str | None, config: Path | None) -> Path | None:
    """Unless an option says where the daemon is, the default configuration does, if it exists."""
    if config is None and url is None and DEFAULT_CONFIG.is_file():
        return DEFAULT_CONFIG
    return config


def load(file: Path, shard: str | None = None) -> "Config":
    """Load a configuration file. `shard` is the value of --shard, if it was given."""
    from monitor.config import Shard, load_config

    return load_config(file, Shard.parse(shard) if shard else None)


def warn_of_bad_files(settings: "Config") -> None:
    for problem in settings.file_problems:
        logging.getLogger(__name__).warning("%s", problem.describe())


def stored_line_ends(settings: "Config") -> LineEnds:
    """What the daemon knows of how the files end. It is nothing if its state cannot be read."""
    if settings.database.is_missing_file:
        return LineEnds()
    from sqlalchemy.exc import DBAPIError

    from monitor.store.store import read_state

    try:
        return LineEnds(read_state(settings.database.url, settings.identity).files_with_line_ends)
    except (DBAPIError, Failure):
        return LineEnds()


def default_log_level(level: int) -> None:
    """Set how much a command logs, unless --log-level has done so."""
    logger = logging.getLogger("monitor")
    logger.setLevel(logger.level or level)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command whose first parameter is a ReadOptions.

    Typer sees an option for each of its fields in place of that parameter, and the command receives
    their values as one ReadOptions.
    """

    def option(name: str, metavar: str, help: str) -> Parameter:
        details = typer.Option(
            help=help, metavar=metavar, rich_help_panel="When a file is ambiguous"
        )
        kind = Annotated[str | None, details]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)

    def wrapper(**given: Any) -> None:
        # Once it has freed a block this large, glibc keeps smaller ones for reuse. Otherwise the
        # system would have to clear fresh pages for most arrays, which takes a sixth of the time.
        np.empty(31 * 2**20, np.uint8)
        command(ReadOptions(**{name: given.pop(name) for name in _READ_OPTION_HELP}), **given)

    _, *parameters = signature(command).parameters.values()
    parameters += [
        option(name, metavar, help) for name, (metavar, help) in _READ_OPTION_HELP.items()
    ]
    wrapper.__name__ = command.__name__
    wrapper.__doc__ = command.__doc__
    wrapper.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return wrapper


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function to call with the work done so far and the total, which shows progress.

    On a terminal it draws a bar. Elsewhere it prints a line at most every five seconds.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last_printed = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last_printed
        if time.monotonic() - last_printed > 5:
            last_printed = time.monotonic()
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    yield report


def read_files(
    sources: Sequence[str | PricePath], options: ReadOptions, returns: bool = False
) -> list[PriceFile]:
    """Read price files while showing progress."""
    with progress("reading") as report:
        return read_prices(sources, options, returns=returns, progress=report)


def read_with_calendar(
    sources: Sequence[str | PricePath], options: ReadOptions, calendar: str | None
) -> tuple[list[PriceFile], Calendar | None]:
    """Read price files, and load the named calendar at the same time.

    A calendar takes as long to build as two million ticks take to read, so unless it is cached,
    another process builds it.
    """
    if calendar is None:
        return read_files(sources, options), None
    if is_cached(calendar):
        return read_files(sources, options), load_calendar(calendar)
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(1) as pool:
        calendar_future = pool.submit(load_calendar, calendar)
        return read_files(sources, options), calendar_future.result()


def stream(files: Sequence[PriceFile], label: str = "computing") -> Iterator[Ticks]:
    """Yield the files' ticks in time order while showing progress."""
    done = 0
    total = sum(file.count for file in files)
    with progress(label) as report:
        for ticks in merge(files):
            yield ticks
            done += len(ticks.symbols)
            report(done, total)
