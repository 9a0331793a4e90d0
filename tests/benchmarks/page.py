"""What an open status page transfers, and how soon it draws a year, for 40 books of 50 symbols."""

import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager
from statistics import median

from playwright.sync_api import sync_playwright

from tests.benchmarks.exchange import START, Exchange
from tests.benchmarks.figures import Figure
from tests.benchmarks.market import Market, config, send
from tests.benchmarks.versions import Version, at_once, in_turns
from tests.e2e.test_page import QUIET
from tests.support import program
from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto

BOOKS = 40
HOLDINGS = 50
WARM_BARS = 400
YEAR = 365 * 24 * 60  # The market never closes, which gives the most rows.


def in_chromium(folder, repeats=1):
    """The transfer is counted for `repeats` minutes, in each of which a bar closes."""
    with ExitStack() as stack:
        markets = at_once(stack.enter_context, [_market(folder, version) for version in Version])
        chromium = stack.enter_context(sync_playwright()).chromium
        browser = chromium.launch(executable_path=program("chromium"), args=QUIET)
        pages = [_open_page(browser, market.daemon) for market in markets]

        transfers = [_count_transfers(page) for page in pages]
        for _ in range(repeats):
            for market in markets:
                send(market.broker, market.exchange.bar())
            pages[0].wait_for_timeout(60_000)
        for direction in ("received", "sent"):
            megabytes = [sum(sizes[direction]) * 60 / repeats / 1e6 for sizes in transfers]
            yield Figure(f"{direction} by an open page in an hour", "MB", *megabytes)

        seconds = in_turns(_seconds_to_draw_a_year, pages, 15 * repeats)
        yield Figure("drawing a year on the page", "s", *map(median, seconds))


@contextmanager
def _market(folder, version):
    exchange = Exchange(BOOKS * HOLDINGS + 1)
    with (
        Mosquitto(folder) as broker,
        Daemon(folder, broker, _config(exchange), env=version.environment()) as daemon,
    ):
        daemon.stop()
        _store_a_year(daemon, "book0")
        daemon.start()
        send(broker, exchange.messages(WARM_BARS))
        daemon.await_ticks(WARM_BARS * len(exchange.names), 600)
        yield Market(daemon, broker, exchange)


def _open_page(browser, daemon):
    page = browser.new_page()
    page.goto(f"{daemon.url}/#portfolio=book0&model=all&symbol=S0001")
    page.locator("#symbol .line.rolling").wait_for()
    return page


def _config(exchange):
    text = config()
    for book in range(BOOKS):
        held = exchange.names[1 + book :: BOOKS]
        positions = ", ".join(f"{symbol} = 100" for symbol in held)
        text += f"[portfolios.book{book}]\ntarget = 1.1\npositions = {{ {positions} }}\n"
    return text


def _store_a_year(daemon, book):
    with closing(sqlite3.connect(daemon.folder / "state.db")) as database, database:
        database.execute(
            """WITH RECURSIVE ago(n) AS (SELECT ? UNION ALL SELECT n - 1 FROM ago WHERE n > 1)
            INSERT INTO portfolio_snapshots
                (portfolio, as_of, model, state, beta, target, tolerance)
            SELECT ?, datetime(? - 60 * n, 'unixepoch') || '.000000', 'all', 'ok',
                1.1 + random() / 1e20, 1.1, 0.1 FROM ago""",
            (YEAR, book, START),
        )


def _count_transfers(page):
    """Lists that grow by the bytes that Chromium counts on the wire, with headers."""
    received = []
    sent = []
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    network.on("Network.loadingFinished", lambda event: received.append(event["encodedDataLength"]))
    network.on("Network.requestWillBeSent", lambda event: sent.append(len(event["request"]["url"])))
    network.on(
        "Network.requestWillBeSentExtraInfo",
        lambda event: sent.extend(len(k) + len(v) + 4 for k, v in event["headers"].items()),
    )
    return {"received": received, "sent": sent}


def _seconds_to_draw_a_year(page):
    card = page.locator("#portfolio")
    card.get_by_role("button", name="Hour").click()
    card.locator(".line").wait_for()
    started = time.perf_counter()
    card.get_by_role("button", name="Year").dispatch_event("click")
    page.wait_for_selector("#portfolio [aria-label*='2024'] .line")
    return time.perf_counter() - started
