"""Why a portfolio's beta moved: three steps from then to now, which add up exactly.

With weights w and betas b, 0 for then and 1 for now, and w' for the old book at today's prices:

prices   the old book, reweighted by today's prices    (w' - w0) b0
betas    that book, at today's betas                   w' (b1 - b0)
trades   today's book in its place                     w1 b1 - w' b1
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from monitor.core.base.units import Floats, to_datetime
from monitor.core.books.weights import Weighting

TOP = 5
_ROUNDING = 1e-12  # A part as small as this is not named.


@dataclass(frozen=True)
class Contributor:
    """One holding's part in a portfolio's beta."""

    symbol: str
    weight: float
    beta: float
    contribution: float
    share: float  # Its share of all the contributions, ignoring their signs.


@dataclass(frozen=True)
class Mover:
    """One holding's part in a change of the portfolio's beta."""

    symbol: str
    change: float
    trades: float
    prices: float
    betas: float


@dataclass(frozen=True)
class Explanation:
    """change = trades + prices + betas, since the portfolio was last at rest."""

    since: datetime
    from_beta: float
    change: float
    trades: float
    prices: float
    betas: float
    movers: tuple[Mover, ...]


def explain(since: int, then: Weighting, untraded: Weighting | None, now: Weighting) -> Explanation:
    """Split the change from `then` to `now`. `untraded` is the book of `then`, valued now."""
    # A book that would be worthless by now has no weights: its price moves count as trades.
    untraded = untraded or then
    symbols = sorted({*then.symbols, *untraded.symbols, *now.symbols})
    (w0, b0), (w, b), (w1, b1) = (_spread(each, symbols) for each in (then, untraded, now))
    trades, prices, betas = parts = np.array([w1 * b1 - w * b, (w - w0) * b0, w * (b - b0)])
    changes = parts.sum(axis=0)
    movers = (Mover(symbols[i], float(changes[i]), *parts[:, i].tolist()) for i in _top(changes))
    return Explanation(
        since=to_datetime(since),
        from_beta=then.beta,
        change=now.beta - then.beta,
        trades=float(trades.sum()),
        prices=float(prices.sum()),
        betas=float(betas.sum()),
        movers=tuple(movers),
    )


def contributors(now: Weighting) -> tuple[Contributor, ...]:
    """The holdings with the largest parts in the beta."""
    parts = now.weights * now.betas
    shares = np.abs(parts) / (np.abs(parts).sum() or 1)
    rows = np.array([now.weights, now.betas, parts, shares])
    return tuple(Contributor(now.symbols[i], *rows[:, i].tolist()) for i in _top(parts))


def _top(values: Floats) -> list[int]:
    """The indexes of the values that are furthest from 0, largest first."""
    order: list[int] = np.argsort(-np.abs(values), kind="stable")[:TOP].tolist()
    return [index for index in order if abs(values[index]) > _ROUNDING]


def _spread(weighting: Weighting, symbols: list[str]) -> Floats:
    """The weights and the betas, with a column for each of these sorted symbols."""
    rows = np.zeros((2, len(symbols)))
    is_whole = len(weighting.symbols) == len(symbols)
    places = slice(None) if is_whole else np.searchsorted(symbols, weighting.symbols)
    rows[:, places] = weighting.weights, weighting.betas
    return rows
