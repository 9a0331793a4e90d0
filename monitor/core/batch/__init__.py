"""Many steps at once, for files.

A step of a few symbols is hundreds of small NumPy calls, and their overhead is nearly all of its
cost. A batch gives its arrays a row for each step, so that one call serves them all:

    screening.py    prices become observations
    updates.py      the estimator takes those in
    trajectory.py   if they are wanted, the estimates after each step
    errors.py       and the portfolios' standard errors
    markets.py      the same code as ever values the portfolios, at all the steps together

The step-by-step code is the definition. A batch adds up in another order, so its results agree with
that within 1e-9 instead of bit for bit, and tests/core/batch holds it to that. Events in the
daemon's journal therefore never go through a batch.
"""
