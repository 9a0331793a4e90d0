"""A bad, missing or half-written file affects only the portfolios that rest on it."""

import json

import pytest

from tests.cli.conftest import command  # noqa: F401
from tests.support.feeds import Feed
from tests.support.in_process import InProcessDaemon

CONFIG = """
actions = "{folder}/actions.csv"
models.main = {{ benchmark = "SPY", window = 20, min_observations = 5, lateness = "0s" }}
notify.desk.webhook = "{webhook}"

[portfolios]
one = {{ target = 1, tolerance = 9, positions_file = "{folder}/one.csv" }}
two = {{ target = 1, tolerance = 9, positions_file = "{folder}/two.csv" }}
firm = {{ target = 1, tolerance = 9, includes = ["one", "two"] }}
"""
HEADER = "symbol,quantity\n"
BOOK = HEADER + "HIGH,100\nCASH,50000\n"
ACTIONS = "date,symbol,split,dividend\n"


@pytest.fixture
def daemon(tmp_path, write, webhook):
    """It has not been started."""
    write(BOOK, "one.csv")
    write(HEADER + "LOW,10\n", "two.csv")
    write(ACTIONS, "actions.csv")
    return InProcessDaemon(tmp_path, CONFIG.format(folder=tmp_path, webhook=webhook.url))


def warm(daemon):
    daemon.await_ticks(Feed(daemon.broker).bars(10))


def portfolios(daemon):
    return {each["name"]: each for each in daemon.api("portfolios")["portfolios"]}


def file_notices(daemon, webhook):
    daemon.settle()
    daemon.until(lambda: not daemon.metric("notifications_waiting"))
    # A notice that is delivered just before a stop may be sent again, with the same id.
    notices = {each["id"]: each for each in webhook.received if each["kind"] == "file"}
    return [(each.get("portfolio"), each["state"]) for each in notices.values()]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "has no positions below its header"),
        (BOOK.removesuffix("0000\n"), "half written. If it is whole, add a line break"),
        (None, "cannot be read"),
    ],
    ids=["cut to its header", "cut in a number", "missing"],
)
def test_the_last_good_book_stays_and_is_announced_once(
    daemon, write, tmp_path, webhook, text, cause
):
    with daemon:
        warm(daemon)
        beta = portfolios(daemon)["one"]["beta"]
        if text is None:
            (tmp_path / "one.csv").unlink()
        else:
            write(text, "one.csv")
        daemon.settle()
        write(HEADER + "HIGH,10\n", "two.csv")
        daemon.until(lambda: portfolios(daemon)["two"]["beta"] == pytest.approx(2))

        for next_step in (daemon.reload, lambda: (daemon.stop(), daemon.start()), daemon.settle):
            one, two, firm = portfolios(daemon).values()
            [note] = one["notes"]
            assert note.startswith("the book of one is old")
            assert cause in note
            assert (one["beta"], two["notes"], firm["notes"]) == (pytest.approx(beta), [], [note])
            assert any(cause in problem for problem in daemon.api("status")["problems"])
            assert daemon.metric("config_last_reload_successful") == 0
            assert daemon.metric("portfolio_file_failing", portfolio="one", file="positions") == 1
            assert file_notices(daemon, webhook) == [("one", "firing")]
            next_step()

        daemon.stop()
        write(BOOK, "one.csv")
        daemon.start()
        assert file_notices(daemon, webhook) == [("one", "firing"), ("one", "resolved")]
        assert [each["notes"] for each in portfolios(daemon).values()] == [[], [], []]
        assert daemon.metric("config_last_reload_successful") == 1


def test_with_no_earlier_book_the_error_is_the_reason(daemon, write, webhook):
    path = write(HEADER, "one.csv")
    with daemon:
        warm(daemon)
        one, two, firm = portfolios(daemon).values()
        assert one["reason"] == firm["reason"] == f"{path}: has no positions below its header"
        assert (one["state"], two["beta"]) == ("unknown", pytest.approx(0.5))

        write(BOOK, "one.csv")
        daemon.until(lambda: portfolios(daemon)["firm"]["beta"])
        assert file_notices(daemon, webhook) == [("one", "firing"), ("one", "resolved")]


def test_a_file_that_is_cut_while_the_daemon_is_down(daemon, write, command):  # noqa: F811
    with daemon:
        warm(daemon)
        beta = portfolios(daemon)["one"]["beta"]
        daemon.stop()
        write(BOOK.removesuffix("0000\n"), "one.csv")
        prices = write("\n".join(map(json.dumps, Feed(None).ticks(10))), "ticks.jsonl")
        config = "--config", daemon.config
        assert "half written" in command("check", *config, code=2).stderr
        assert "half written" in command("report", prices, "--portfolio", "one", *config).stdout
        assert portfolios(daemon.start())["one"]["beta"] == pytest.approx(beta)


def test_a_drift_notice_says_that_its_book_is_old(daemon, write, webhook):
    with daemon:
        warm(daemon)
        write(HEADER, "one.csv")
        daemon.settle()
        text = daemon.config.read_text()
        daemon.config.write_text(text.replace("tolerance = 9", 'for = "0s"', 1))
        daemon.reload()
        [notice] = daemon.until(lambda: [n for n in webhook.received if n["kind"] == "drift"])
        assert "Note: the book of one is old" in notice["message"]


def test_a_writer_that_never_ends_its_last_line_is_trusted(daemon, write):
    write(BOOK.strip(), "one.csv")
    with daemon:
        warm(daemon)
        write(HEADER + "LOW,1", "one.csv")
        daemon.until(lambda: portfolios(daemon)["one"]["beta"] == pytest.approx(0.5))
        assert portfolios(daemon)["one"]["notes"] == []


def test_a_bad_actions_file_withdraws_nothing_and_blocks_nothing(daemon, write, webhook):
    with daemon:
        warm(daemon)
        write(HEADER + "OLD,10\n", "one.csv")
        write("date,symbol,rename\n2025-01-02,OLD,HIGH\n", "actions.csv")
        daemon.until(lambda: portfolios(daemon)["one"]["beta"] == pytest.approx(2))

        write("nonsense\n", "actions.csv")
        write(HEADER + "HIGH,10\n", "two.csv")
        daemon.until(lambda: portfolios(daemon)["two"]["beta"] == pytest.approx(2))
        daemon.stop()
        assert portfolios(daemon.start())["one"]["beta"] == pytest.approx(2)
        assert daemon.metric("config_last_reload_successful") == 0

        write(ACTIONS, "actions.csv")
        assert file_notices(daemon, webhook) == [(None, "firing"), (None, "resolved")]


def test_commands_work_for_the_other_portfolios(daemon, write, command):  # noqa: F811
    prices = write("\n".join(map(json.dumps, Feed(None).ticks(10))), "ticks.jsonl")
    config = "--config", daemon.config
    error = f"{write(HEADER, 'one.csv')}: has no positions"

    replayed = json.loads(command("replay", prices, *config, "--format", "json").stdout)
    one, two, _ = replayed["portfolios"]
    assert error in one["reason"]
    assert two["beta"] == pytest.approx(0.5)
    assert "0.50" in command("report", prices, *config, "--portfolio", "two").stdout
    for name in ("one", "firm"):
        assert error in command("report", prices, *config, "--portfolio", name, code=2).stderr
    other = write(BOOK, "other.csv")
    command("report", prices, *config, "--portfolio", "one", "--positions", other)

    write("symbol,quantity\nLOW,plenty\n", "two.csv")
    write("nonsense\n", "actions.csv")
    errors = command("check", *config, code=2).stderr
    assert [name in errors for name in ("one.csv", "two.csv", "actions.csv")] == [True] * 3
    assert "actions.csv" in command("replay", prices, *config, code=2).stderr
