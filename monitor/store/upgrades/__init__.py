"""The steps that bring stored data from each released format to the next.

To change what is stored, write a module here and list it in `_UPGRADES`. A step works
on plain maps and lists and uses no class of the core, so that it stays valid when those change.
Never edit a step that has been released.

An earlier release's journal is applied under the present rules, and store/announced.py then puts
back the alerts that it had committed. So the core has no switch for old rules, and no step may add
one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from monitor.store.upgrades import format_2, format_3
from monitor.store.upgrades.plain import Stored


class NewerFormat(Exception):
    """The data was written by a later release. The argument is its version."""


@dataclass(frozen=True)
class Upgrade:
    """Each function changes its map in place."""

    checkpoint: Callable[[Stored], None]
    event: Callable[[str, Stored], str]  # It takes the event's kind, and returns the new kind.
    state: Callable[[Stored], None]


def upgrades_from(version: int) -> Sequence[Upgrade]:
    if version > VERSION:
        raise NewerFormat(version)
    return _UPGRADES[version - 1 :]


_UPGRADES = (
    Upgrade(format_2.upgrade_checkpoint, format_2.upgrade_event, format_2.upgrade_state),
    Upgrade(format_3.upgrade_checkpoint, format_3.upgrade_event, format_3.upgrade_state),
)

VERSION = len(_UPGRADES) + 1  # The format that this release writes.
