"""The commands that work on a configuration's broker, database and targets."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Coroutine, Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

from monitor.cli import common
from monitor.core.base.errors import Failure, InputError
from monitor.files import ReadOptions

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.store.store import Store


def run(
    config: common.ConfigFile = common.DEFAULT_CONFIG, shard: common.ShardOption = None
) -> None:
    """Run the daemon. SIGTERM stops it cleanly, and SIGHUP reloads the configuration."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    log_as_a_service()
    settings = common.load(config, shard)
    if settings.broker.embedded:
        logging.getLogger(__name__).warning(
            "no broker.url, so an embedded broker listens at mqtt://%s; it can lose ticks",
            settings.broker.connection.addresses[0],
        )
    from monitor.daemon.process import Daemon

    run_loop(Daemon(settings).run())


@common.reads_files
def backfill(
    options: ReadOptions,
    files: common.Files,
    config: common.ConfigFile = common.DEFAULT_CONFIG,
    shard: common.ShardOption = None,
    adjusted: common.Adjusted = False,
) -> None:
    """Add or correct past prices from files, while the daemon is stopped. Sends no alerts."""
    from monitor.analysis.warnings import describe_restatements
    from monitor.builder.checks import refuse_the_future, warn_of_anomalies
    from monitor.builder.history import HistoryLoader
    from monitor.builder.inputs import apply_config
    from monitor.files.line_ends import LineEnds
    from monitor.store.codec import dump_engine
    from monitor.store.store import Commit

    settings = common.load(config, shard)
    read = common.read_files(files, options.over(settings.read_options))
    for file in read:
        refuse_the_future(file, time.time_ns())
    with _store(settings) as store:
        store.reserve()
        store.migrate()
        if (restored := store.lead()) is None:
            raise Failure(f"a daemon is running as {settings.identity!r}; stop it first")
        engine, state = restored
        settings = settings.without_half_written_files(LineEnds(state.files_with_line_ends))
        settings = settings.remembering(engine.spec.accounts)
        common.warn_of_bad_files(settings)
        apply_config(engine, settings)
        loader = HistoryLoader(engine, read, adjusted or settings.history_adjusted, time.time_ns())
        sys.setswitchinterval(0.0002)  # The writer has to get the GIL back after each statement.
        writing = nullcontext() if settings.shard else store.as_only_writer()
        with writing, common.progress("backfilling") as report:
            store.save_all_snapshots(loader.run(report))
        loader.require_some_use()
        engine.restate()
        output = engine.collect()
        rows = store.prepare(output)
        own = frozenset(name for name, each in engine.portfolios.items() if each.spec.is_evaluated)
        store.commit(Commit("checkpoint", dump_engine(engine), rows, portfolios=own))
    warn_of_anomalies(output)
    if settings.history and any(tally.corrected for tally in loader.tallies.values()):
        logging.getLogger(__name__).warning(
            "if a `history` file has the old prices, correct it too, or they will return"
        )
    print(*loader.summary(), *describe_restatements(output.restatements), sep="\n")


def migrate(config: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Upgrade the database's schema. The daemon also does this when it starts."""
    with _store(common.load(config)) as store:
        print(f"The database is at schema revision {store.migrate()}.")


def notify(config: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Send a test notification to each target under `notify`."""
    from monitor.common.clock import Clock
    from monitor.notify.delivery import deliver
    from monitor.notify.messages import encode
    from monitor.notify.notices import delivery_test_notice

    if not (targets := common.load(config).targets):
        raise InputError(f"{config} has no [notify.NAME] table")
    test = delivery_test_notice(Clock())
    failures = []
    for name, target in targets.items():
        try:
            asyncio.run(deliver(target, encode(test)))
            print(f"{name}: delivered")
        except ConnectionError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise Failure("; ".join(failures))


def log_as_a_service() -> None:
    """Put the time on each line of the log, and include ordinary events."""
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    logging.root.handlers[0].setFormatter(formatter)
    common.default_log_level(logging.INFO)


def run_loop(main: Coroutine[None, None, None]) -> None:
    """Run a coroutine on uvloop, and make sure that the process exits soon after it ends."""
    import uvloop

    # Each statement of a commit has to get the GIL back, so threads must switch quickly.
    sys.setswitchinterval(0.0002)
    gc.freeze()  # The garbage collector need not walk the imported modules again.
    # A full collection walks every holding, and many books would set one off every few bars.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    try:
        uvloop.run(main)
    finally:
        # A thread that waits on a hung database would keep the process alive for ever.
        forced_exit = threading.Timer(3, os._exit, [int(sys.exc_info()[0] is not None)])
        forced_exit.daemon = True
        forced_exit.start()


@contextmanager
def _store(settings: "Config") -> Iterator["Store"]:
    """The configuration's store, with database errors turned into plain messages."""
    from sqlalchemy.exc import DBAPIError

    from monitor.store.database import explain
    from monitor.store.store import Store

    try:
        with closing(Store(settings.database.url, settings.identity)) as store:
            yield store
    except DBAPIError as error:
        raise Failure(f"the database fails: {explain(error)}") from None
