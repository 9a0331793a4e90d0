"""From format 2, which stored the engine's objects, to format 3, which stores its facts."""

from math import isnan

from monitor.store.upgrades.format_3.books import upgrade_books
from monitor.store.upgrades.format_3.models import upgrade_model
from monitor.store.upgrades.plain import Stored, at, rename, to_array


def upgrade_checkpoint(engine: Stored) -> None:
    for method in at(engine, "spec.models.*.method"):
        del method["format_1_rules"]
    engine["spec"].update(thin_after=None, retention=None)
    priced = {name: _priced_symbols(engine, model) for name, model in engine["models"].items()}
    engine["books"] = upgrade_books(engine.pop("portfolios"), engine.pop("recent_alerts"), priced)
    engine["models"] = {name: upgrade_model(model) for name, model in engine["models"].items()}
    rename(
        engine,
        "",
        spec="settings",
        symbol_names="symbols",
        sources="price_kinds",
        corrections="trade_corrections",
    )


def _priced_symbols(engine: Stored, model: Stored) -> set[str]:
    prices = to_array(model["symbols"]["marks"]["price"]).tolist()
    pairs = zip(engine["symbol_names"], prices, strict=False)
    return {symbol for symbol, price in pairs if not isnan(price)}


def upgrade_event(kind: str, event: Stored) -> str:
    if kind == "Ticks":
        rename(event, "", sources="kinds")
    if kind == "Positions":
        event["book"]["is_dated_by_day"] = False
    return kind


def upgrade_state(state: Stored) -> None:
    state["files_with_line_ends"] = []
