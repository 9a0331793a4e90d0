"""`status` against a real daemon with 41 books and 2,000 symbols."""

import json
import signal
import subprocess

import pytest

from tests.support import COMMAND, program, wait_until
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon
from tests.support.ports import free_port
from tests.support.servers import Mosquitto

SYMBOLS = [f"S{n:04}" for n in range(2000)]
MODELS = CONFIG.partition("[portfolios")[0] + '[models.slow]\nbenchmark = "SPY"\ninterval = "1h"\n'


def book(name, weights, target=1.0):
    holdings = ", ".join(f"{symbol} = {weight}" for symbol, weight in weights.items())
    settings = f'model = "main"\ntarget = {target}\nfor = "0s"\nnav = 1e6'
    return f"[portfolios.{name}]\n{settings}\nweights = {{ {holdings} }}\n"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Of its books, `wild` is firing, `blind` is unknown, and `thin` has an uncovered holding."""
    books = [book(f"b{n:02}", dict.fromkeys(SYMBOLS[n::40], 0.02)) for n in range(38)]
    books += [
        book("wild", {"S0001": 1.5}),
        book("blind", {"NONE": 1}),
        book("thin", dict.fromkeys(SYMBOLS[:99], 0.01) | {"NEW": 0.001}),
    ]
    folder = tmp_path_factory.mktemp("desk")
    with (
        Mosquitto(folder) as broker,
        ForkedDaemon(folder, broker, MODELS + "".join(books)) as daemon,
    ):
        feed = Feed(broker, dict.fromkeys([*SYMBOLS, "NEW"], 1.0))
        feed.bars(7, without=["NEW"])
        daemon.await_ticks(feed.bars(2))
        yield daemon


@pytest.fixture
def status(command, desk, monkeypatch):
    def run(*arguments, size=(80, 24), code=0):
        monkeypatch.setenv("COLUMNS", str(size[0]))
        monkeypatch.setenv("LINES", str(size[1]))
        done = command("status", "--url", desk.url, *arguments, code=code)
        return done.stderr if code else done.stdout

    return run


@pytest.mark.parametrize("size", [(80, 24), (60, 16), (140, 70)])
@pytest.mark.parametrize("filters", [(), ("--portfolio", "thin"), ("--model", "main")])
def test_it_fits_the_screen(status, size, filters):
    lines = status(*filters, size=size).splitlines()
    assert size[1] - 6 < len(lines) < size[1]
    assert max(map(len, lines)) <= size[0]


def test_what_is_wrong_comes_first_and_what_is_cut_is_counted(status):
    text = status()
    assert text.startswith("FIRING: wild: the drift alert is on\nUNKNOWN: blind: ")
    assert "1 firing, 1 unknown, 39 ok." in text
    rows = text.partition("\nportfolio ")[2].partition("\n(")[0].splitlines()[1:]
    assert [row.split()[0] for row in rows[:2]] == ["wild", "blind"]
    assert f"(portfolios: {41 - len(rows)} not shown; " in text
    assert {*SYMBOLS, "b37", "reading"} <= set(status("--all").split())


def test_one_portfolio_shows_its_notes_and_its_uncovered_holdings_first(status, desk):
    text = status("--portfolio", "thin")
    [note] = next(p["notes"] for p in desk.api("portfolios")["portfolios"] if p["name"] == "thin")
    assert f"Note: {note}." in text
    assert text.index("\nNEW ") < text.index("\nS00")
    assert "wild" not in text


def test_json_is_filtered_and_never_cut(status, desk):
    def found(*filters):
        return json.loads(status("--format", "json", *filters))

    assert found()["betas"] == desk.betas()
    assert len(found("--portfolio", "thin")["holdings"]) == 100
    two = found("--portfolio", "thin", "--portfolio", "wild")
    assert [each["name"] for each in two["portfolios"]] == ["wild", "thin"]
    assert two.keys() == {"status", "portfolios", "alerts"}
    slow = found("--model", "slow", "--symbol", "s0007")
    assert [(row["model"], row["symbol"]) for row in slow["betas"]] == [("slow", "S0007")]
    assert slow["portfolios"] == slow["alerts"] == []
    assert status("--symbol", "s0007").count("\nS0007 ") == 2


@pytest.mark.parametrize("option", ["--portfolio", "--symbol", "--model", "--every", "--config"])
def test_a_wrong_name_is_bad_input(status, option):
    assert "a&b" in status(option, "a&b", code=2).lower()


def test_no_daemon_is_a_failure(command):
    url = f"http://127.0.0.1:{free_port()}"
    assert "no beta-monitor answers" in command("status", "--url", url, code=1).stderr


def test_the_configuration_gives_the_address_the_certificate_and_the_token(
    command, tmp_path, broker
):
    def certify(name, *signer):
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        files = f"-subj /CN={name} -keyout {name}.key -out {name}.pem"
        openssl = [program("openssl"), *request.split(), *files.split(), *signer]
        subprocess.run(openssl, cwd=tmp_path, check=True, capture_output=True)

    certify("authority")
    for name in ("own", "other"):
        certify(name, "-CA", "authority.pem", "-CAkey", "authority.key")
        with (tmp_path / f"{name}.pem").open("a") as chain:
            chain.write((tmp_path / "authority.pem").read_text())
    http = f'http.cert_file = "{tmp_path}/own.pem"\nhttp.key_file = "{tmp_path}/own.key"\n'
    http += 'http.token = "a-long-enough-secret"\n'
    daemon = ForkedDaemon(tmp_path, broker, http + CONFIG)
    daemon.is_up = lambda: "status page at" in daemon.log
    with daemon:
        asking = "status", "-c", daemon.config
        daemon.configure(http + "a_fault_elsewhere = 1")
        assert "Since the start" in command(*asking).stdout
        assert "401" in command(*asking, "--token", "wrong", code=1).stderr
        url = daemon.url.replace("http:", "https:")
        assert "mismatch" in command(*asking, "--url", url, code=1).stderr
        daemon.configure(http.replace("/own.", "/other."))
        assert "CERTIFICATE_VERIFY_FAILED" in command(*asking, code=1).stderr


def test_watch_outlasts_the_daemon_and_ends_at_ctrl_c(tmp_path, broker):
    daemon = ForkedDaemon(tmp_path, broker, CONFIG)
    arguments = "status", "-c", daemon.config, "--watch", "--every", "100ms", "--format", "json"
    with subprocess.Popen([COMMAND, *arguments], stdout=subprocess.PIPE) as watch:
        try:
            assert "error" in json.loads(watch.stdout.readline())
            with daemon:
                wait_until(lambda: "portfolios" in json.loads(watch.stdout.readline()))
            wait_until(lambda: "error" in json.loads(watch.stdout.readline()))
        finally:
            watch.send_signal(signal.SIGINT)
            watch.communicate()
    assert watch.returncode == 0
