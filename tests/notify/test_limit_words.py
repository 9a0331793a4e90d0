"""What a person can tell from the words of notices about limits, alone and in groups."""

import json

import pytest

from monitor.core.base.units import DAY, HOUR, SECOND
from monitor.notify.groups import combine
from monitor.notify.messages import decode
from tests.core.risk.market import closes, ticks_of
from tests.notify.test_limit_notices import DESK, HARD, NO_TARGET, OVERRIDE, PAGER, SOFT, Office
from tests.support.feeds import CONFIG, START

BOTH = HARD + 'severity = "critical"\ntarget = 1.0\n'
BOTH_SOFT = SOFT + 'severity = "warning"\ntarget = 1.0\n'


def grouped(notices):
    return combine([decode(json.dumps(each)) for each in notices], fits=lambda _: True)


def test_a_drift_notice_says_that_it_is_only_a_warning(tmp_path):
    [firing] = Office(tmp_path, DESK + CONFIG + 'severity = "warning"', beta=1.3).first
    assert firing["message"].endswith("\nThis limit is only a warning.")


def test_a_released_configuration_gets_no_new_lines(tmp_path):
    office = Office(tmp_path, DESK + CONFIG + "max_share = 0.9", beta=1.3)
    notices = office.first + office.notices(after=HOUR) + office.reload(beta=0.7)
    assert len(notices) == 5
    released = ("Beta ", "To return to target", "It moved", "Largest shares")
    for notice in notices:
        assert all(line.startswith(released) for line in notice["message"].split("\n"))


def test_a_breach_that_is_told_again_says_why(tmp_path):
    office = Office(tmp_path, DESK + SOFT, beta=1.3)
    assert "not a new breach" not in office.first[0]["message"]
    [reminder] = office.notices(after=HOUR)
    assert "This is a reminder, not a new breach." in reminder["message"]
    office.acknowledge(reminder)
    [raised] = office.reload(DESK + HARD)
    assert "its severity was raised to critical" in raised["message"]
    assert "The acknowledgement by ann has lapsed." in raised["message"]
    [crossed] = office.reload(beta=0.3)
    assert "has crossed to the other side" in crossed["message"]
    assert "Trades" not in crossed["message"]  # What caused the start did not cause this.
    [lowered] = office.reload(DESK + SOFT)
    assert "its severity was lowered to warning" in lowered["message"]
    office.load(beta=1.0)
    office.load(beta=1.3)
    assert [each["update"] for each in office.notices()] == [None, None]


def test_a_group_tells_new_breaches_from_old_ones(tmp_path):
    office = Office(tmp_path, DESK + BOTH, beta=1.3)
    reminders = office.notices(after=HOUR)
    assert grouped(reminders).title == "critical: 2 limits still breached in core"
    assert grouped(reminders).text.startswith("critical, reminder: core: ")
    mixed = grouped([reminders[0], office.first[1]])
    assert mixed.title == "critical: 1 limit breached and 1 still breached in core"
    lowered = grouped(office.reload(DESK + BOTH_SOFT))
    assert lowered.title == "warning: 2 limits still breached (severity lowered) in core"


def test_a_group_does_not_call_a_rerouted_breach_closed(tmp_path):
    office = Office(tmp_path, PAGER + BOTH, beta=1.3)
    group = grouped(office.reload(PAGER + BOTH_SOFT))
    assert group.title == "2 limits still breached (no longer sent here) in core"
    assert "closed" not in group.text


def test_a_value_that_is_not_yet_clear_comes_with_the_level_that_clears_it(tmp_path):
    office = Office(tmp_path, DESK + HARD, beta=1.3)
    office.reload(beta=1.19)
    [reminder] = office.notices(after=HOUR)
    assert "To clear, it must be 0.524 to 1.176, and stay so." in reminder["message"]


@pytest.mark.parametrize(
    ("author", "last_line"),
    [
        ('by = "bob", reason = "new\\nmandate"', "it was changed by bob: new mandate"),
        ('by = "ann", reason = "policy"', "the limit allowed 0.500 to 1.200."),
    ],
)
def test_a_moved_limit_names_only_the_author_of_that_change(tmp_path, author, last_line):
    before = HARD.replace("1.2 }", '1.2, by = "ann", reason = "policy" }')
    office = Office(tmp_path, DESK + before, beta=1.3)
    [closing] = office.reload(DESK + HARD.replace("1.2 }", f"1.4, {author} }}")) + office.bars(1)
    assert closing["message"].endswith(last_line)


def test_amounts_of_money_have_the_portfolios_currency(tmp_path):
    limit = 'limits.size = { measure = "dollar_beta", min = -400_000 }\n'
    book = f'{NO_TARGET}{limit}nav = 1e6\ncurrency = "USD"\n'
    [firing] = Office(tmp_path, DESK + book, beta=-1.0).first
    assert "-1,000,000 USD is under" in firing["title"]
    assert "the critical limit allows at least -400,000 USD." in firing["message"]


@pytest.mark.parametrize("nav", ["", "nav = 1e6"])
def test_a_notice_says_what_the_value_at_risk_is(tmp_path, nav):
    book = NO_TARGET.replace("window = 20", 'window = 200\ninterval = "1d"').replace("HIGH", "A")
    limit = f'limits.loss = {{ measure = "var", max = 0.001 }}\ncurrency = "USD"\n{nav}'
    office = Office(tmp_path, DESK + book + limit)
    office.engine.apply_in_batches(ticks_of(closes(160, start=START * SECOND + DAY)))
    [firing] = [each for each in office.notices() if "over the limit" in each["title"]]
    var = firing["value"]
    amount = f", or {var * 1e6:,.0f} USD" if nav else ""
    assert firing["message"].startswith(
        f"The value at risk is {var:.2%} of NAV{amount}; the critical limit allows at most 0.10%. "
        "It is the one-day loss that 99% of days should stay under.\n"
    )


def test_a_passive_breach_does_not_deny_trades_under_an_override(tmp_path):
    office = Office(tmp_path, DESK + HARD + OVERRIDE)
    assert office.reload(beta=1.3) == []
    [firing] = office.bars(15)
    assert firing["cause"] == "passive"
    assert "Trades since it was last within bounds were not the main cause." in firing["message"]


def test_a_concentration_that_waits_to_clear_is_not_said_to_be_over(tmp_path):
    config = DESK + CONFIG.replace('for = "0s"', 'for = "10m"') + "max_share = 0.9"
    office = Office(tmp_path, config)
    office.bars(15)
    assert office.reload(config.replace("HIGH = 0.5", "HIGH = 0.4, LOW = 0.4")) == []
    [reminder] = office.notices(after=HOUR)
    assert reminder["title"] == "core: the largest holding is under the limit, but not yet cleared"
