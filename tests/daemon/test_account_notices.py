"""What notes and notices say when accounts are missing, arrive or close."""

from monitor.core.base.units import DAY
from tests.daemon.test_accounts_come_and_go import ROWS, SMITH, desk  # noqa: F401


def test_a_roll_up_has_one_note_and_notices_give_the_true_cause(desk):  # noqa: F811
    config = desk.config.replace("target = 1, tolerance = 5", 'target = 0.8, for = "0s"')
    desk.daemon.reload(config.replace('"clients-*"', '"*"'))
    desk.bars(2)
    desk.write(*ROWS)
    desk.bars(2)
    desk.write(SMITH)
    [note] = desk.portfolios()["all"]["notes"]
    assert "clients-A100, clients-B200" in note
    assert "counts twice, until its old id has `closed = true`" in note
    desk.daemon.let_pass(8 * DAY)
    desk.write(SMITH)
    desk.notices()
    titles = {each["title"]: each.get("ended_by") for each in desk.webhook.received}
    assert "clients-A100: the account is closed" in titles
    ending = "all: a change of its parts or settings ends its breach of the limit drift"
    assert titles[ending] == "limit_changed"
