"""The portfolios."""

from monitor.store.upgrades.plain import Stored


def upgrade_books(portfolios: Stored, recent_alerts: list[Stored]) -> Stored:
    return {"portfolios": portfolios, "recent_alerts": recent_alerts}
