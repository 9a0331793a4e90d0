"""What a notice says to a person. The words about limits are in `limit_wording.py`."""

from datetime import timedelta
from typing import assert_never

from monitor.common.health import FileProblem, ModelHealth
from monitor.core.base.errors import join_names
from monitor.core.model.undeclared_jumps import UndeclaredJump
from monitor.core.tape.anomalies import Anomaly
from monitor.notify import notices
from monitor.notify.limit_wording import Words, closing_words, limit_words, unknown_words
from monitor.notify.notices import Notice

_NO_SPLITS = {"changed_unit": "a change of unit", "doubtful_dividend": "a doubtful dividend"}
_UNTIL_DECLARED = "Until then, a quantity from before it gives a wrong weight."


def words_of(notice: Notice) -> Words:
    title, text = _words_of_facts(notice)
    caveats = [caveat_line(caveat.describe()) for caveat in notice.caveats]
    return Words(title, "\n".join([text, *caveats]))


def caveat_line(note: str) -> str:
    return f"Note: {note}."


def _words_of_facts(notice: Notice) -> Words:
    kind, name, _ = notice.subject
    match notice.facts:
        case notices.LimitFacts():
            return limit_words(notice, notice.facts)
        case notices.UnknownFacts():
            return unknown_words(notice.facts, notice.is_firing)
        case notices.SilenceFacts(model):
            return _silence(model, notice.is_firing)
        case notices.LagFacts(model):
            return _lag(model, notice.is_firing)
        case notices.SplitFacts(anomaly):
            return _split(anomaly)
        case notices.UndeclaredJumpFacts(jumps):
            return _undeclared_jumps(name, jumps)
        case notices.DatabaseFacts(identity):
            return _database(identity, notice.is_firing)
        case notices.FileFacts(problems):
            return _files(name, problems)
        case notices.EarlierRunFacts():
            title = f"{name or 'beta-monitor'}: the {kind} alert is firing"
            return Words(title, "It is not known to have ended.")
        case notices.ClosingFacts(closure):
            return closing_words(notice.subject, closure)
        case notices.DeliveryTestFacts():
            return Words("beta-monitor: a test", "Notifications reach you. Nothing is wrong.")
        case _:
            assert_never(notice.facts)


def _silence(model: ModelHealth, firing: bool) -> Words:
    if not firing:
        return Words(f"{model.name}: the feed is back", f"{model.benchmark} is ticking again.")
    length = timedelta(seconds=round(model.silent_seconds))
    return Words(
        f"{model.name}: the feed is stale",
        f"No tick of {model.benchmark} in the session for {length} of market time. Its "
        "portfolios are unwatched until it is back: check the publisher and the broker.",
    )


def _lag(model: ModelHealth, firing: bool) -> Words:
    if not firing:
        return Words(f"{model.name}: the feed has caught up", f"{model.benchmark} is on time.")
    return Words(
        f"{model.name}: the feed is behind",
        f"The {model.describe_lag()}, so every beta and alert is that late.",
    )


def _split(anomaly: Anomaly) -> Words:
    if what := _NO_SPLITS.get(anomaly.kind):
        return Words(f"{anomaly.symbol}: {what}", f"{anomaly.describe()}.")
    what = "an unusual move" if anomaly.kind == "unusual_move" else "a suspected split"
    lines = [f"{anomaly.describe()}. {_UNTIL_DECLARED}"]
    if anomaly.choices:
        lines += anomaly.choices.describe_messages()
    return Words(f"{anomaly.symbol}: {what}", "\n".join(lines))


def _undeclared_jumps(symbol: str, jumps: tuple[UndeclaredJump, ...]) -> Words:
    lines = []
    # Several models may have seen the same jump.
    for jump in {each.choices: each for each in jumps}.values():
        lines.append(f"{jump.describe()}. {_UNTIL_DECLARED}")
        lines += jump.choices.describe_messages()
    return Words(f"{symbol}: a suspected split", "\n".join(lines))


def _database(identity: str, firing: bool) -> Words:
    if not firing:
        return Words(f"{identity}: the database works again", "Catching up.")
    return Words(f"{identity}: the database fails", "No tick counts, and no drift can be seen.")


def _files(portfolio: str, problems: tuple[FileProblem, ...]) -> Words:
    if not problems:
        title = f"{portfolio}: its files are" if portfolio else "the actions file is"
        return Words(f"{title} in force again", "Nothing is left out any more.")
    if missing := next((problem for problem in problems if problem.is_missing), None):
        effect = "Its limits are not watched. A portfolio that includes it counts its last book."
        return Words(f"{portfolio}: the account is missing", f"{missing.cause}.\n{effect}")
    files = " and ".join(dict.fromkeys(f"its {problem.role} file" for problem in problems))
    lines = [f"{problem.cause}." for problem in problems]
    if not portfolio:
        lines.append("Until it is mended, only the actions that were last read count.")
        return Words("the actions file is left out", "\n".join(lines))
    if accounts := problems[0].accounts:
        lines.append(f"This affects {join_names(accounts)}.")
    lines.append(
        "Until it is mended, the book may be old or lack trades. So may that of any portfolio"
        " that includes it."
    )
    return Words(f"{portfolio}: a problem with {files}", "\n".join(lines))
