"""A checkpoint that goes in piece by piece can be interrupted after any of them."""

from contextlib import closing

import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Method, ModelSpec, Spec
from monitor.core.base.units import MINUTE
from monitor.core.engine import Engine
from monitor.store import codec, recovery
from monitor.store.store import Commit, Store
from tests.support import wait_until
from tests.support.daemon import query

SYMBOLS = [f"S{n}" for n in range(500)]


def test_every_step_of_a_routine_checkpoint_leaves_a_whole_state(database):
    url = database.replace("postgresql:", "postgresql+psycopg:")
    engine, random = Engine(), np.random.default_rng(0)
    engine.configure(Spec({"m": ModelSpec("S0", Grid(MINUTE), Method(250))}))
    engine.admit(SYMBOLS)

    def step(action):
        """As a new process: check the state, act, and journal one more bar."""
        with closing(Store(url, "test")) as store:
            restored, _ = wait_until(store.lead)
            assert codec.dump_engine(restored) == codec.dump_engine(engine)
            result = action(store)
            times = np.full(len(SYMBOLS), max(engine.models["m"].clocks.clock, 0) + MINUTE)
            engine.apply(ticks := Ticks(SYMBOLS, times, random.uniform(99, 101, len(SYMBOLS))))
            journal = codec.join_events([codec.dump_event(ticks)])
            return result, store.commit(Commit("journal", journal))

    with closing(Store(url, "test")) as store:
        store.migrate()
        store.lead()
        store.commit(Commit("checkpoint", codec.dump_engine(engine)))
    step(bool)
    _, sequence = step(bool)
    state = codec.dump_engine(engine)
    pieces = recovery.pieces(state)
    assert len(pieces) == 4
    for piece in [pieces[0], *pieces]:  # the first twice, as when an answer is lost
        step(lambda store, piece=piece: store.save_piece(sequence, state, piece))
    assert step(lambda store: store.sweep(sequence))[0] is True  # it stops inside the old one
    assert step(lambda store: store.sweep(sequence))[0] is False
    step(bool)
    assert query(database, "SELECT min(sequence) AS first FROM recovery") == [{"first": sequence}]
