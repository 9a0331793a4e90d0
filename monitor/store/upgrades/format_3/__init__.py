"""From format 2, which stored the engine's objects, to format 3, which stores its facts."""

from monitor.store.upgrades.format_3.books import upgrade_books
from monitor.store.upgrades.format_3.ledgers import OldModel, upgrade_ledgers
from monitor.store.upgrades.format_3.limits import upgrade_limits
from monitor.store.upgrades.format_3.models import upgrade_model
from monitor.store.upgrades.plain import Stored, add, at, rename

_NEW_TERMS = {"exchange": None, "inverse": None, "money_market": None, "deliverable": None}
_NEW_IN_ACTIONS = {"merger": None, "is_refused": False}
# These are the places in a stored portfolio that hold a book.
_BOOKS = ("configured_book", "holdings.book", "parts.*.book", "baseline.books.*.book")

_DEFAULT_HEDGE = {"using": [], "long_only": False, "keep": [], "to": "target"}


def upgrade_checkpoint(engine: Stored) -> None:
    for method in at(engine, "spec.models.*.method"):
        del method["format_1_rules"]
    add(engine, "spec.models.*", factors=[])
    add(engine, "spec.portfolios.*", hedge=_DEFAULT_HEDGE)
    engine["spec"].update(thin_after=None, retention=None, price_currencies={})
    add(engine, "spec.portfolios.*", is_missing=False)
    engine["spec"]["accounts"] = {}
    add(engine, "spec.assets.*.terms", **_NEW_TERMS)
    engine["ticks_before_renames"] = {}
    add(engine, "actions.*", **_NEW_IN_ACTIONS)
    add(engine, "configured_actions.*", **_NEW_IN_ACTIONS)
    portfolios = engine.pop("portfolios")
    for place in _BOOKS:
        add(portfolios, f"*.{place}.terms.*", **_NEW_TERMS)
    models = engine["models"]
    names = engine["symbol_names"]
    ledgers, kept = upgrade_ledgers(
        portfolios, {name: OldModel.of(each, names) for name, each in models.items()}
    )
    engine["performance"] = {
        name: _no_days_yet(name, model, engine["spec"]["portfolios"])
        for name, model in models.items()
    }
    upgrade_limits(engine["spec"]["portfolios"], portfolios, engine["recent_alerts"])
    engine["books"] = upgrade_books(portfolios, engine.pop("recent_alerts"), ledgers)
    engine["models"] = {name: upgrade_model(model, kept[name]) for name, model in models.items()}
    rename(
        engine,
        "",
        spec="settings",
        symbol_names="symbols",
        sources="price_kinds",
        corrections="trade_corrections",
    )


def _no_days_yet(name: str, model: Stored, portfolios: Stored) -> Stored:
    """The P&L starts with the first bar after the upgrade."""
    own = [
        each for each, spec in portfolios.items() if spec["model"] == name and spec["is_evaluated"]
    ]
    return {
        "accounted_until": model["last_bar_end"],
        "closing": None,
        "is_closing_outdated": False,
        "bars": {
            "portfolios": own,
            "tables": [],
            "fixed_until": model["last_bar_end"],
            "fixed_day": None,
            "days": [],
            "settings_changed": {},
        },
    }


def upgrade_event(kind: str, event: Stored) -> str:
    if kind == "Ticks":
        rename(event, "", sources="kinds")
    if kind == "Action":
        event.update(_NEW_IN_ACTIONS)
    if kind == "Positions":
        event["book"].update(is_dated_by_day=False, remarks=[])
        add(event, "book.terms.*", **_NEW_TERMS)
    return kind


def upgrade_state(state: Stored) -> None:
    state["files_with_line_ends"] = []
    state["digests"] = {}
    state["early_messages"] = []
