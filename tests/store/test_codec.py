"""The stored format changes only through an upgrade step, and never falls back on a default."""

import json
from dataclasses import fields, replace
from datetime import date

import msgspec
import numpy as np
import pytest

from monitor.core.base.events import Action, Stale, Ticks
from monitor.core.base.remarks import Remark
from monitor.core.base.symbols import PackedSymbols
from monitor.core.base.units import MINUTE
from monitor.core.books.fix_remarks import Unsold
from monitor.core.books.hedge_remarks import Unfit
from monitor.core.books.remarks import Gap, GapCause
from monitor.core.tape.causes import ChangedAction
from monitor.core.tape.declarations import Choices, Declaration
from monitor.store import codec, derived
from monitor.store.daemon_state import DaemonState
from monitor.store.upgrades import VERSION, NewerFormat
from tests.core.harness import B, Run, prices
from tests.store.stored_shape import PINNED, stored_shape


def test_the_stored_names_and_types_are_those_of_this_format():
    assert stored_shape() == PINNED.read_text().splitlines(), (
        "A stored field has changed. Add a step to monitor/store/upgrades/, and then pin the new "
        "format with: python -m tests.store.stored_shape"
    )


def firing_engine():
    run = Run(None, {}).hold({"A": 1.0}).bars(SPY=prices(B), A=prices(B, 2))
    run.engine.apply(Action("A", date(2030, 1, 2), split=2.0))
    run.send(("A", run.time, 100))
    assert run.alerts == ["firing"]
    return run.engine


def field_names(stored):
    """Each map of facts, with its keys but those that name a symbol, model, portfolio or limit."""
    if isinstance(stored, dict):
        for key, value in list(stored.items()):
            if isinstance(key, str) and key.islower() and len(key) > 1 and key != "drift":
                yield stored, key
            if key not in ("report", "rows", "recent_alerts"):
                yield from field_names(value)
    elif isinstance(stored, list):
        for item in stored:
            yield from field_names(item)


def test_a_checkpoint_loads_with_every_value():
    body = codec.dump_engine(firing_engine())
    again = codec.dump_engine(codec.load_engine(body))
    assert msgspec.msgpack.decode(again) == msgspec.msgpack.decode(body)


def test_a_checkpoint_with_any_field_under_another_name_is_refused():
    stored = msgspec.msgpack.decode(codec.dump_engine(firing_engine()))
    places = list(field_names(stored))
    assert len(places) > 200
    for facts, name in places:
        facts["renamed"] = facts.pop(name)
        with pytest.raises((ValueError, msgspec.ValidationError), match=name):
            codec.load_engine(msgspec.msgpack.encode(stored))
        facts[name] = facts.pop("renamed")


def test_a_stored_report_or_alert_may_lack_a_figure_and_have_an_unknown_one():
    engine = firing_engine()
    stored = msgspec.msgpack.decode(codec.dump_engine(engine))
    portfolio = stored["books"]["portfolios"]["p"]
    for document in (portfolio["report"], *stored["books"]["recent_alerts"]):
        document["withdrawn"] = document.pop("nav")
    portfolio["rows"]["withdrawn"] = portfolio["rows"].pop("nav_in_shares")
    before = engine.view()
    after = codec.load_engine(msgspec.msgpack.encode(stored)).view()
    assert before.portfolios[0].nav > 0
    assert after.portfolios == (replace(before.portfolios[0], nav=None),)
    assert after.alerts == (replace(before.alerts[0], nav=None),)
    assert after.holding_records("p")[0]["beta_weighted_delta"] is None


@pytest.mark.parametrize("reason", [{"kind": "no_such_kind"}, {"kind": "low_coverage"}])
def test_a_stored_reason_that_has_changed_since_keeps_its_name(reason):
    stored = msgspec.msgpack.decode(codec.dump_engine(firing_engine()))
    stored["books"]["portfolios"]["p"]["report"]["reason"] = reason
    [report] = codec.load_engine(msgspec.msgpack.encode(stored)).view().portfolios
    assert report.reason.describe() == reason["kind"].replace("_", " ")


def test_a_checkpoint_keeps_why_symbols_are_outdated():
    engine = firing_engine()
    causes = {"A": ChangedAction("A", date(2024, 1, 2)), "SPY": None}
    for symbol, cause in causes.items():
        engine.facts().models["m"].tape.stored.mark_outdated(symbol, cause)
    loaded = codec.load_engine(codec.dump_engine(engine))
    assert loaded.facts().models["m"].tape.stored.outdated == causes


@pytest.mark.parametrize("remark_class", Remark.__subclasses__(), ids=lambda each: each.kind)
def test_each_reason_and_note_has_words_and_comes_back_as_itself(remark_class):
    gap = Gap(GapCause.NO_BETA, ("A",))
    choices = Choices(Declaration("A", date(2024, 1, 2), 3, 2), Declaration("A", date(2024, 1, 2)))
    examples = {
        Choices: choices,
        tuple[Choices, ...]: (choices,),
        str: "factor:A",  # It must also be a measure.
        str | None: "A",
        int: MINUTE,
        float: 0.5,
        date: date(2024, 1, 2),
        GapCause: GapCause.NO_DELTA,
        Unfit: Unfit.NO_PRICE,
        Unsold: Unsold.KEPT,
        Remark: gap,
        bool: True,
        tuple[str, ...]: ("A", "B"),
        tuple[Gap, ...]: (gap,),
        dict[str, list[str]]: {"A": ["B"]},
    }
    remark = remark_class(*(examples[each.type] for each in fields(remark_class)[:-1]))
    assert remark.describe()
    assert derived.load_remark(msgspec.msgpack.decode(msgspec.msgpack.encode(remark))) == remark


def test_an_event_without_one_of_its_fields_is_refused():
    with pytest.raises(ValueError, match="while_listening"):
        list(codec.load_events(msgspec.msgpack.encode([["Stale", {"model": "m"}]])))


def test_an_event_of_format_1_is_upgraded():
    entry = msgspec.msgpack.encode([["Stale", {"model": "m", "witnessed": False}]])
    assert list(codec.load_events(entry, version=1)) == [Stale("m", while_listening=False)]


def test_the_state_of_format_1_is_upgraded():
    memo = {
        "session": {"topics": ["ticks/#"], "reorders": True},
        "controls": [7, 8],
        "conditions": ["feed main"],
        "warmed": "abc",
    }
    history = {"ticks/#": (-1,)}
    state = DaemonState(
        topics=frozenset({"ticks/#"}),
        broker_reorders=True,
        control_digests=(7, 8),
        control_history=history,
        announced=frozenset({"feed main"}),
        history_key="abc",
        told=None,
    )
    assert codec.load_state(json.dumps(memo)) == state
    assert codec.load_state(codec.dump_state(state)) == state


def test_the_state_of_a_newer_release_is_refused():
    with pytest.raises(NewerFormat):
        codec.load_state(json.dumps({"version": VERSION + 1}))


def test_large_arrays_come_back_whether_or_not_they_fit_in_the_memory_given():
    engine = firing_engine()
    engine.admit(f"S{n}" for n in range(1000))
    body = codec.dump_engine(codec.load_engine(codec.dump_engine(engine)))
    for size in (len(body) - 1, len(body) + 1):
        assert codec.dump_engine(codec.load_engine(body), np.ones(size, np.uint8)) == body


def test_packed_symbols_do_what_strings_do_also_after_the_journal():
    random, plain, packed = np.random.default_rng(0), firing_engine(), firing_engine()
    # So many share some slots of the hash table, and the last of them are over the limit.
    names = [" ", "s1 ", "12345678", *(f"S{n}" for n in range(3000))]
    for engine in (plain, packed):
        engine.configure(replace(engine.spec, max_symbols=2500))
    for _ in range(3):
        symbols = random.choice(names, 6000).tolist()
        ticks = Ticks(symbols, np.full(6000, 2 * 10**18), random.uniform(1, 2, 6000))
        plain.apply(ticks)
        ticks = replace(ticks, symbols=PackedSymbols(np.array(symbols, "S8").view(np.uint64)))
        [loaded] = codec.load_events(codec.join_events([codec.dump_event(ticks)]))
        packed.apply(loaded)
    assert codec.dump_engine(packed) == codec.dump_engine(plain)
    assert packed.collect().examples == plain.collect().examples != {}
