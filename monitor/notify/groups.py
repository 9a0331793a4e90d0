"""One message to a person, in place of several notices about limits, blind limits or files.

The outbox keeps each notice until the message is delivered, so a crash loses none of them.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from monitor.core.base.ids import derived_id
from monitor.core.base.limits import SEVERITY_RANKS
from monitor.notify.messages import NoticeMessage
from monitor.notify.notices import Subject
from monitor.notify.wording import caveat_line

_MAX_TRADES_IN_BRIEF = 4
# For each thing that a notice can say, in the title's order: the words there, and in a heading.
_WORDS = {
    "new": ("breached", "{severity}"),
    "severity_raised": ("still breached (severity raised)", "raised to {severity}"),
    "other_side": ("still breached (on the other side)", "{severity}, on the other side now"),
    "severity_lowered": ("still breached (severity lowered)", "lowered to {severity}"),
    "reminder": ("still breached", "{severity}, reminder"),
    "rerouted": ("still breached (no longer sent here)", "still breached"),
    "closed": ("closed", "closed"),
}
# For the other groups: what one portfolio does, and several, while it fires and once it has ended.
_CONDITION_WORDS: dict[tuple[str, bool], tuple[str, str]] = {
    ("unknown", True): ("cannot be watched in full", "cannot be watched in full"),
    ("unknown", False): ("has no blind limit any more", "have no blind limit any more"),
    ("file", True): ("has a problem with its files", "have a problem with their files"),
    ("file", False): ("has no file problem any more", "have no file problem any more"),
}


def next_group(waiting: Mapping[int, NoticeMessage]) -> dict[int, NoticeMessage]:
    """The notices that can go out with the first one that waits, by their numbers.

    A group ends before a second notice about the same subject, so it never contradicts itself.
    It ends before a digest too, which must not arrive after newer news.
    """
    group: dict[int, NoticeMessage] = {}
    subjects = set()
    kind = next(iter(waiting.values())).group
    for number, message in waiting.items():
        if kind is None or message.subject in subjects or message.subject.kind == "digest":
            break
        if message.group == kind:
            subjects.add(message.subject)
            group[number] = message
    return group


def combine(group: Sequence[NoticeMessage], fits: Callable[[NoticeMessage], bool]) -> NoticeMessage:
    """All notices in full if they fit, or else as many as fit in brief, but at least the worst."""
    ordered = sorted(group, key=_worst_first)
    id = derived_id(" ".join(each.id for each in group))
    is_of_limits = ordered[0].group == "limit"
    title = _title(ordered) if is_of_limits else _title_of_conditions(ordered)
    command = "breaches" if is_of_limits else "status"
    is_firing = ordered[0].is_firing
    is_recovery = all(each.is_recovery for each in group)

    def message(text: str) -> NoticeMessage:
        return NoticeMessage(id, Subject("limit"), is_firing, title, text, is_recovery)

    whole = message("\n\n".join(f"{_heading(each)}\n{each.text}" for each in ordered))
    if fits(whole):
        return whole
    briefs = list(_briefs(ordered))
    if not is_of_limits:
        briefs[0] += f"\n{ordered[0].text}"  # So many at once are likely to share its cause.

    def first(count: int) -> NoticeMessage:
        left_out = len(briefs) - count
        more = f"{left_out} more left out. " if left_out else ""
        return message("\n".join([*briefs[:count], f"{more}See: beta-monitor {command}"]))

    counts = range(1, len(briefs) + 1)
    fitting = bisect_left(counts, True, key=lambda count: not fits(first(count)))
    return first(max(fitting, 1))


def _worst_first(message: NoticeMessage) -> tuple[bool, int, str]:
    rank = SEVERITY_RANKS[message.severity or "warning"]
    return not message.is_firing, -rank, message.subject.name


def _title(ordered: Sequence[NoticeMessage]) -> str:
    portfolios = {each.subject.name for each in ordered}
    where = ordered[0].subject.name if len(portfolios) == 1 else f"{len(portfolios)} portfolios"
    counts = Counter(map(_news, ordered))
    if counts.keys() == {"closed"}:
        return f"{len(ordered)} alerts closed in {where}"
    parts = [(counts[news], words) for news, (words, _) in _WORDS.items() if counts[news]]
    count, words = parts[0]
    limits = "limit" if count == 1 else "limits"
    others = "".join(f" and {count} {words}" for count, words in parts[1:])
    severity = f"{ordered[0].severity}: " if ordered[0].is_firing else ""
    return f"{severity}{count} {limits} {words}{others} in {where}"


def _title_of_conditions(ordered: Sequence[NoticeMessage]) -> str:
    parts = []
    for key, count in Counter((each.subject.kind, each.is_firing) for each in ordered).items():
        one, several = _CONDITION_WORDS[key]
        parts.append(f"1 portfolio {one}" if count == 1 else f"{count} portfolios {several}")
    return ", and ".join(parts)


def _news(message: NoticeMessage) -> str:
    """A key of `_WORDS`."""
    if message.is_firing:
        return message.update or "new"
    return "rerouted" if message.is_rerouted else "closed"


def _heading(message: NoticeMessage) -> str:
    if message.severity is None:
        return message.title
    _, start = _WORDS[_news(message)]
    return f"{start.format(severity=message.severity)}: {message.title}"


def _briefs(ordered: Sequence[NoticeMessage]) -> Iterator[str]:
    """A heading for each, with its limit's own fix.

    A portfolio's first also has the fix of its beta, and what its figures assume.
    """
    drifts = [each for each in ordered if each.subject.kind == "drift"]
    shortened = [each.shortened(_MAX_TRADES_IN_BRIEF) for each in drifts]
    advice = {each.subject.name: each.advice for each in shortened if each.advice}
    seen = set()
    for message in ordered:
        name = message.subject.name
        lines = [_heading(message)]
        if message.advice and message.subject.kind != "drift":
            lines.append(message.advice)
        if name not in seen:
            if name in advice:
                lines.append(advice[name])
            lines += map(caveat_line, message.notes)
        seen.add(name)
        yield "\n".join(lines)
