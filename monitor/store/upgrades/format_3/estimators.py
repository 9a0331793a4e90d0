"""The estimators."""

from monitor.store.upgrades.plain import Stored


def upgrade_estimators(stored: Stored) -> None:
    """They are stored as they were."""
