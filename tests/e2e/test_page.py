"""The status page in headless Chromium, as its user sees it."""

import re
import signal
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from monitor.serve.report_page import render
from tests.serve.risky_desk import ADVISED, risky_desk
from tests.support import COMMAND, chromium_program, wait_until
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon
from tests.support.in_process import InProcessDaemon
from tests.support.limited_desk import LIMITED
from tests.support.operators import acknowledge
from tests.support.ports import claimed_demo_ports
from tests.support.servers import Process

MARKUP = "<IMG SRC=X>"  # symbols are upper-cased
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = chromium_program()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser):
    """A fresh tab, in which an uncaught exception fails the test."""
    with browser.new_context(timezone_id="UTC") as context:
        page, crashes = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: crashes.append(error))
        yield page
    assert not crashes


@pytest.fixture(scope="module")
def desk(browser, tmp_path_factory):
    """A daemon with two days of history and a portfolio in each state. Tests only read it."""
    config = f"""{CONFIG}
        [portfolios.drifted]
        target = 1.0
        for = "0s"
        nav = 1_000_000
        weights = {{ HIGH = 0.75 }}

        [portfolios.blind]
        target = 1.0
        weights = {{ ABSENT = 1 }}

        [portfolios.wide]
        target = 1.1
        weights = {{ {", ".join(f"S{n} = 0.05" for n in range(20))} }}
    """
    folder = tmp_path_factory.mktemp("desk")
    with InProcessDaemon(folder, config) as daemon:
        others = {f"S{n}": 1 + n / 100 for n in range(20)}
        feed = Feed(daemon.broker, {"HIGH": 2.0, "<img src=x>": 0.5, **others})
        feed.bars(300)
        feed.time += 16 * 3600
        daemon.await_ticks(feed.bars(200))
        yield daemon


@contextmanager
def demo(folder):
    """The URL of a running demo."""
    process = Process(folder, "demo", [COMMAND, "demo", "--duration", "5m"], port=None)
    with claimed_demo_ports():
        process.spawn()
        try:
            yield wait_until(lambda: re.search(r"http://\S+/", process.log))[0]
        finally:
            process.stop()


def names(page, table):
    return page.get_by_role("table", name=table).locator("tbody th")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_the_demo_fires_and_resolves_while_the_user_browses(page, tmp_path):
    errors, requested = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("request", lambda request: requested.append(request.url))
    with demo(tmp_path) as url:
        page.goto(url)
        card = page.locator("#portfolio")
        expect(page.get_by_role("banner")).to_contain_text("simulated")
        expect(card.locator(".badge")).to_have_text("firing")
        expect(card).to_contain_text(
            re.compile(r"Sell [\d,]+ worth of SIM-INDEX\d+ shares, or [\d.]+ futures contracts")
        )
        expect(card.get_by_role("row", name="Trades +0.2")).to_be_visible()

        button(page.locator("#symbols"), "Beta").click()
        expect(names(page, "symbols").first).to_have_text("SIM-GOLD")
        button(page.locator("#symbols"), "Beta").press("Enter")
        expect(names(page, "symbols").first).to_have_text("SIM-CHIPS")
        page.locator("#symbols").get_by_role("link", name="SIM-BANK").press("Enter")
        expect(page.get_by_role("img", name="Returns against SIM-INDEX, 240")).to_be_visible()
        for line in ".fit.up", ".fit.down", ".line.rolling":
            expect(page.locator(f"#symbol {line}")).to_have_attribute("d", re.compile("L"))

        search = page.get_by_label("Search symbols")
        search.fill("gol")
        search.select_text()
        expect(names(page, "symbols")).to_have_text(["SIM-GOLD"])
        expect(card.locator(".badge")).to_have_text("OK")
        for state in "firing", "resolved":
            expect(card.locator(f"circle.{state}").first).to_be_visible()
        expect(search).to_be_focused()
        assert search.evaluate("box => box.value.slice(box.selectionStart)") == "gol"
        page.close()
    assert not errors
    assert all(request.startswith(url) for request in requested)


def test_the_worst_portfolio_comes_first_and_an_unknown_one_says_why(page, desk):
    page.goto(desk.url)
    card = page.locator("#portfolio")
    expect(names(page, "portfolios")).to_have_text(["drifted", "blind", "core", "wide"])
    expect(card).to_contain_text("Sell 500,000 worth of SPY")
    page.get_by_role("link", name="blind").click()
    expect(card).to_contain_text("No price for ABSENT")
    expect(card.locator(".hedge")).to_have_count(0)


def test_limits_decide_the_order_and_a_portfolio_needs_no_target(page, tmp_path):
    with InProcessDaemon(tmp_path, LIMITED) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(9))
        [breach] = daemon.api("breaches?portfolio=fund")
        acknowledge(daemon, breach["id"], "ann", {"note": MARKUP})
        page.goto(daemon.url)
        card = page.locator("#portfolio")
        expect(names(page, "portfolios")).to_have_text(
            ["fund", "warned", "blind", "core", "sleeve"]
        )
        expect(page).to_have_title(re.compile("^2 firing"))
        expect(card.locator(".limits")).to_contain_text("gross exposurefiring3.000at most 2.500")
        expect(card.locator(".limits")).to_contain_text("by ann; to clear: at most 2.450")
        expect(card.locator(".breaches")).to_contain_text(f"openpassiveann: {MARKUP}")

        for name, words in (
            ("warned", "by risk: [red]<img src=x>"),
            ("sleeve", "its NAV is not positive"),
        ):
            page.get_by_role("link", name=name).click()
            expect(card).to_contain_text(words)
            expect(card.locator("img, .hedge, .band")).to_have_count(0)
            assert not re.search("null|NaN|undefined", card.inner_html())
        page.get_by_label("Trades").fill("SPY=-40000")
        button(page, "Try").click()
        expect(page.locator("#what-if .changes")).to_contain_text("inside\N{MINUS SIGN}4,")
        expect(page.locator("#what-if .badge")).to_have_text(["inside", "outside"])
        page.close()


def test_a_card_shows_its_own_risk_and_each_limit_before_and_after_a_trade(page, tmp_path):
    asked = []
    page.on("request", lambda request: "/risk?" in request.url and asked.append(request.url))
    with risky_desk(tmp_path) as daemon:
        risk = daemon.api("risk?portfolio=fund")
        [qqq, _] = risk["factors"]
        page.goto(daemon.url)
        expect(page.locator("#risk")).to_contain_text("Unknown while there is no beta")
        page.get_by_role("link", name="fund").click()
        expect(page.locator("#risk")).to_contain_text(f"{risk['var']:.2%}{risk['var_amount']:,.0f}")
        expect(page.locator("#risk")).to_contain_text(f"{qqq['standard_error']:.3f}")
        assert not any(url.endswith("plain") for url in asked)

        page.get_by_label("Trades").fill("QQQ=20000")
        button(page, "Try").click()
        loss, growth = (page.locator(".changes tr", has_text=name) for name in ("loss", "growth"))
        expect(loss.locator(".badge")).to_have_text(["inside", "outside"])
        expect(growth.locator(".badge")).to_have_text(["outside", "inside"])
        page.close()


def test_history_pages_back_and_a_night_is_a_narrow_break(page, desk):
    page.goto(desk.url)
    line = page.locator("#portfolio .line")
    expect(line).to_have_attribute("d", re.compile("M.*M"))
    evening, morning = line.get_attribute("d").split("M")[1:]
    assert 0 < float(morning.split()[0]) - float(evening.split("L")[-1].split()[0]) < 3  # percent
    expect(page.locator("circle.firing")).to_have_count(0)

    button(page, "Week").click()
    expect(page.locator("circle.firing")).to_have_count(1)
    button(page, "Hour").click()
    expect(line).to_have_attribute("d", re.compile(r"^M[^ML]*(L[^ML]*){60}$"))
    button(page, "Day").click()
    button(page, "Earlier").click()
    expect(page.locator("circle.firing")).to_have_count(1)
    expect(button(page, "Earlier")).to_be_disabled()
    button(page, "Latest").click()
    page.get_by_role("img", name=re.compile("Beta from .* to Mar 4")).press("ArrowLeft")
    expect(page.locator(".pointer")).to_have_attribute("d", re.compile(r"^M9[89]"))


def test_the_line_joins_thinned_days(page, tmp_path):
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        feed = Feed(daemon.broker)
        for _ in range(4):
            feed.time += 86_400
            daemon.await_ticks(feed.bars(30))
        age = round(time.time() - feed.time) + 12 * 3600
        daemon.reload(f'database.thin_after = "{age}s"\n{CONFIG}')
        daemon.until(lambda: len(daemon.tables()["portfolios"]) == 3 + 29)
        page.goto(daemon.url)
        button(page, "Week").click()
        one_line = re.compile(r"^M[^ML]*(L[^ML]*){6,}$")
        expect(page.locator("#portfolio .line")).to_have_attribute("d", one_line)


def test_a_long_table_is_drawn_a_page_at_a_time(page, desk):
    page.goto(desk.url)
    expect(names(page, "symbols")).to_have_count(10)
    button(page, "Next").click()
    button(page, "Next").click()
    expect(names(page, "symbols")).to_have_text(["S18", "S19"])


def test_every_holding_can_be_reached_and_sorted(page, desk):
    page.goto(f"{desk.url}/#portfolio=wide")
    expect(names(page, "holdings").first).to_contain_text("S19")
    button(page.locator("#holdings"), "Holding").click()
    button(page.locator("#holdings"), "Next").click()
    expect(names(page, "holdings")).to_have_text([f"S{n}" for n in range(10, 20)])
    page.get_by_label("Search holdings").fill("s7")
    expect(names(page, "holdings")).to_have_text(["S7"])


def test_a_what_if_shows_the_new_beta_and_changes_nothing(page, desk):
    before = desk.api("portfolios")
    price = desk.api("holdings?portfolio=drifted")["holdings"][0]["price"]
    page.goto(desk.url)
    box, trades = page.locator("#what-if"), page.get_by_label("Trades")
    trades.fill(f"high={-250_000 / price:,.2f}, S0=0")
    trades.press("Enter")
    expect(box.get_by_role("row", name="Beta 1.500 1.000")).to_be_visible()
    expect(box).to_contain_text("inside its band")
    trades.fill("NOPE=1")
    trades.press("Enter")
    expect(box).to_contain_text("No price for NOPE")
    assert desk.api("portfolios") == before


def test_a_long_only_card_advises_its_fix_and_tries_it(page, tmp_path):
    with risky_desk(tmp_path, ADVISED) as daemon:
        [smith] = daemon.api("portfolios?portfolio=smith")["portfolios"]
        page.goto(daemon.url)
        advice = page.locator(".hedge")
        expect(advice).to_contain_text(re.compile(r"Sell 2,000 B, worth [\d,]+ USD"))
        expect(advice).to_contain_text("as near as it can come")
        expect(advice).to_contain_text("The fix does not sell A")
        assert f"{abs(smith['hedge_notional']):,.0f}" not in page.inner_text("body")
        box = page.locator("#what-if")
        expect(box).to_be_visible()
        button(advice, "Check this fix").click()
        betas = f"Beta {smith['beta']:.3f} {smith['fix']['beta']:.3f}"
        expect(box.get_by_role("row", name=betas)).to_be_visible()
        page.get_by_label("Trades").fill("SPY=-50%")
        page.get_by_label("Trades").press("Enter")
        expect(box.locator(".problems")).to_contain_text("This needs a short sale of SPY.")


def test_dropped_prints_and_restatements_are_marked(page, tmp_path):
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        feed = Feed(daemon.broker)
        feed.bars(30)
        ticks = feed.ticks(1)
        ticks[1]["price"] *= 10
        daemon.publish("ticks/all", ticks)
        feed.bars(3)
        feed.time += 86_400
        daemon.await_ticks(feed.bars(5))
        daemon.publish("actions", {"symbol": "HIGH", "date": "2025-03-04", "dividend": 1})
        page.goto(daemon.url)
        button(page, "Week").click()
        expect(page.locator("#portfolio text.dropped")).to_contain_text("dropped as a bad print")
        expect(page.locator("#portfolio text.restated")).to_contain_text("HIGH was restated")
        assert not daemon.api("history/anomalies?portfolio=core&from=2025-03-04")["anomalies"]


@pytest.mark.parametrize("has_band", [True, False])
def test_a_report_opens_from_disk_and_keeps_text_as_text(page, desk, tmp_path, has_band):
    name, requested = "</script><!--<img src=x>", []
    [portfolio] = desk.api("portfolios?portfolio=wide")["portfolios"]
    band = {"target": 1, "tolerance": 0.1, "alerts": 2, "share_outside": 0.25}
    document = {
        "portfolio": portfolio | {"name": name},
        "holdings": desk.api("holdings?portfolio=wide")["holdings"],
        "history": desk.api("history/portfolios?portfolio=wide&fields=as_of,beta")["portfolios"],
        "factors": [{"factor": name, "beta": 0.3, "standard_error": 0.02}],
        "scenarios": [{"benchmark_move": -0.05, "change": None, "return": -0.055}],
        "risk": {
            "volatility": 0.2,
            "residual_volatility": 0.125,
            "var_reason": "too few days",
            "factors": [{"factor": name, "beta": None, "reason": "too few bars"}],
            "notes": [name],
        },
        "episodes": [
            {
                "from": "2020-02-19",
                "to": "2020-03-23",
                "return": -0.15,
                "assumed": [name],
                "return_if_real": -0.4,
                "notes": [name],
            }
        ],
        "band": band if has_band else None,
        "before": portfolio,
        "trades": {name: -10},
        "interval": "1m",
        "window": 20,
        "book_from": "database",
        "identity": name,
    }
    (file := tmp_path / "report.html").write_text(render(document), "utf-8")
    page.on("request", lambda request: requested.append(request.url))
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(file.as_uri())
    expect(page.locator("h1")).to_have_text(name)
    expect(page.locator(".overview")).to_contain_text(f"from the database ({name}): the configured")
    expect(page.locator(".line")).to_have_attribute("d", re.compile("L"))
    expect(names(page, "holdings")).to_have_count(20)
    expect(page.locator("path.band")).to_have_count(int(has_band))
    assert ("Drift" in page.inner_text("main")) == has_band
    for text in ("residual volatility, of 12.5%", "because too few days", "because too few bars"):
        expect(page.locator(".cards")).to_contain_text(text)
    expect(page.locator(".episodes")).to_contain_text(f"for {name}. If all jumps were real")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert [url for url in requested if not url.startswith("data:")] == [file.as_uri()]


def test_markup_in_a_symbol_stays_text(page, desk):
    page.goto(desk.url)
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("#symbol h3")).to_have_text(MARKUP)
    expect(page.locator("main img")).to_have_count(0)


def test_nothing_overflows_a_phone(page, desk):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(f"{desk.url}/#model=main&symbol=HIGH")
    expect(page.locator(".plot > svg")).to_have_count(3)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def test_a_first_run_asks_for_the_token_and_then_for_ticks(page, tmp_path):
    token, requested = "open-sesame", []
    page.on("request", lambda request: requested.append(request.url))
    with InProcessDaemon(tmp_path, f'http.token = "{token}"\n{CONFIG}') as daemon:
        page.goto(daemon.url)
        field = page.get_by_label("Bearer token")
        field.fill("wrong €")
        field.press("Enter")
        expect(page.get_by_text("refused that token")).to_be_visible()
        field.fill(token)
        field.press("Enter")
        expect(page.get_by_text("Waiting for the first tick")).to_be_visible()
        expect(page.get_by_text("No symbols yet")).to_be_visible()
        assert token not in " ".join([page.content(), page.url, *requested])
        assert page.evaluate("Object.values(sessionStorage)") == [token]


def test_old_numbers_never_look_current(page, broker, tmp_path):
    banner, state = page.get_by_role("alert"), page.locator("#portfolio .badge")
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        daemon.await_ticks(Feed(broker).bars(10))
        page.clock.install()
        page.goto(daemon.url)
        expect(state).to_have_text("OK")

        daemon.process.send_signal(signal.SIGSTOP)
        page.clock.fast_forward(8000)  # The next answer is then overdue.
        expect(banner).to_contain_text("Lost contact with the daemon")
        expect(state).to_have_text("was OK")
        expect(page.locator(".hedge")).to_have_count(0)
        daemon.process.send_signal(signal.SIGCONT)
        expect(state).to_have_text("OK")
        expect(banner).to_be_empty()

        broker.stop()
        expect(banner).to_contain_text("The daemon is not ready")
        expect(state).to_contain_text("was")
    expect(banner).to_contain_text("Lost contact with the daemon")
    expect(page).to_have_title(re.compile("^Lost contact"))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"role": "standby", "ready": False}, "This daemon is a standby"),
        ({"models": None}, "This page cannot show the daemon's answer"),
    ],
)
def test_a_standby_or_an_unreadable_answer_raises_the_banner(browser, desk, changes, warning):
    status = desk.api("status") | changes
    with browser.new_page() as page:
        page.route("**/api/v1/status*", lambda route: route.fulfill(json=status))
        page.goto(desk.url)
        expect(page.get_by_role("alert")).to_contain_text(warning)
        expect(page.locator(".badge.ok")).to_have_count(0)
