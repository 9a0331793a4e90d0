"""The `init` command, which writes a starting configuration."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import common
from monitor.core.base.errors import InputError


def init(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Where to write it.")
    ] = common.DEFAULT_CONFIG,
    daily: Annotated[
        bool, typer.Option("--daily", help="For files of daily closes, with no tick feed.")
    ] = False,
) -> None:
    """Write a commented starting configuration."""
    template = "starter_daily.toml" if daily else "starter.toml"
    folder = file.parent / "prices"
    try:
        with file.open("xb") as handle:
            handle.write((files("monitor.config") / template).read_bytes())
        if daily:
            folder.mkdir(exist_ok=True)
            actions = file.parent / "actions.csv"
            if not actions.exists():
                actions.write_text("date,symbol,split,dividend\n")
    except OSError as error:
        raise InputError(
            f"{error.filename or file}: {error.strerror}; nothing was written"
        ) from None
    print(f"Wrote {file}. Put in your positions, then:")
    if daily:
        print(f"  beta-monitor fetch --config {file}    # or put your own closes in {folder}/")
    print(f"  beta-monitor run --config {file}")
