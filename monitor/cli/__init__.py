"""The commands. Each is thin, and imports what is heavy only when it runs."""

import logging
import sys
from contextlib import suppress
from io import TextIOWrapper
from typing import Annotated

import typer

from monitor.cli import calc, compute, demo, publish, replay, score, service, setup, status
from monitor.core.errors import Failure, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

for command in (
    demo.demo,
    setup.init,
    setup.check,
    service.run,
    status.status,
    service.notify,
    service.backfill,
    service.migrate,
    publish.publish,
    compute.compute,
    replay.replay,
    score.score,
):
    app.command()(command)
app.add_typer(calc.app, name="calc")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(metadata.version("beta-monitor"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Live stock and portfolio betas from MQTT price ticks, with drift alerts."""


class _Stderr(logging.Handler):
    """Looks the stream up for each line, because a progress bar swaps it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a full disk under the log is no reason to stop
            print(self.format(record), file=sys.stderr, flush=True)


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # any symbol, in any locale
    logging.basicConfig(handlers=[_Stderr()], format="%(levelname)s: %(message)s")
    for talkative in ("amqtt", "transitions", "apprise", "mqtt"):  # some would log secrets
        logging.getLogger(talkative).setLevel(logging.CRITICAL)
    try:
        app(prog_name="beta-monitor")
    except (InputError, Failure) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
