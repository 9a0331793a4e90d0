"""Events go in as arguments, and results come out. The core has no I/O and reads no clock.

It stores facts and derives the rest. Each piece of state has one owner, which is its only writer
and which keeps its own caches true. Code outside the core reads the engine's views.

Each folder imports only those before it: base, tape, estimators, model, books, engine.
"""
