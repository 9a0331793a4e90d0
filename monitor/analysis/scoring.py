"""How well each estimator would have forecast beta, walking forward through history.

The engine runs two models on the same ticks. The first gives the forecasts: it is read at each
symbol's `window`-th observation, and at every `step` from there. The second gives the realised
betas: it has a window of `horizon` and is read that many observations later, when it holds exactly
what the forecast had not seen. Each is read as its bar closes, so neither can look ahead.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from monitor.analysis.diagnostics import DominantBar, dominant_bars
from monitor.core.base.errors import InputError
from monitor.core.base.events import Ticks
from monitor.core.base.specs import Method, ModelSpec, Spec
from monitor.core.base.units import Bools
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.estimators.suite import ESTIMATORS

# A symbol, and how many observations it had when the forecast was made.
ForecastKey = tuple[str, int]


@dataclass(frozen=True)
class Score:
    estimator: str
    rmse: float | None
    ratio: float | None  # This RMSE over that of `rolling`.
    forecasts: int


def scoring_spec(model: ModelSpec, horizon: int) -> Spec:
    """The two models. They store no prices, because a forecast is never revised."""
    past = replace(model, stores_prices=False)
    future = replace(past, method=Method(horizon, horizon))
    return Spec({"score": past, "future": future}, snapshot_every=None)


class WalkForward:
    """Scores the estimators, in a new engine of `scoring_spec`. Call `run`, and then `scores`."""

    def __init__(self, engine: Engine, step: int) -> None:
        self._engine = engine
        past = engine.models["score"]
        future = engine.models["future"]
        window = past.spec.method.window
        self.past = _Sampler(past, start=window, every=step, lag=0)
        self._future = _Sampler(future, start=window, every=step, lag=future.spec.method.window)
        engine.watch("score", self.past)
        engine.watch("future", self._future)

    def run(self, history: Iterable[Ticks]) -> Output:
        """Apply the ticks, whose end closes the last bar."""
        for ticks in history:
            self._engine.apply(ticks)
        for model in self._engine.models:
            self._engine.close(model)
        output = self._engine.collect()
        # Both models see the same anomalies.
        output.anomalies = [each for each in output.anomalies if each.model == self.past.model.name]
        return output

    @property
    def symbols(self) -> Sequence[str]:
        return self._engine.symbols

    @property
    def forecasts(self) -> dict[ForecastKey, dict[str, float]]:
        return self.past.samples

    @property
    def realised(self) -> dict[ForecastKey, float]:
        return {key: betas["rolling"] for key, betas in self._future.samples.items()}

    def scores(self) -> list[Score]:
        """Each estimator's error, over the forecasts that all of them made.

        An estimator that never made one has no score, and does not count against the others.
        """
        errors = [
            [self.forecasts[key][name] - beta for name in ESTIMATORS]
            for key, beta in sorted(self.realised.items())
            if not isnan(beta - self.forecasts[key]["rolling"])
        ]
        missing = np.isnan(errors).reshape(-1, len(ESTIMATORS))
        is_ever_made = ~missing.all(axis=0)
        shared = ~missing[:, is_ever_made].any(axis=1)
        if not shared.any():
            raise InputError(f"nothing to score: {self._shortfall()}")
        rmse = np.sqrt(np.square(errors)[shared].mean(axis=0)).tolist()
        base = rmse[ESTIMATORS.index("rolling")]
        count = int(shared.sum())
        return [
            Score(name, None, None, 0)
            if isnan(error)
            else Score(name, error, error / base if base else None, count)
            for name, error in zip(ESTIMATORS, rmse, strict=True)
        ]

    def _shortfall(self) -> str:
        """Why the history gave nothing to score."""
        benchmark = self.past.model.spec.benchmark
        window = self.past.start
        horizon = self._future.lag
        most = self.past.model.window.counts.max()
        if most >= window + horizon:
            return f"the returns of {benchmark} vary too little for the betas to be defined"
        return (
            f"a symbol needs {window + horizon} observations with {benchmark} (--window {window} "
            f"and --horizon {horizon}), and none has more than {most}"
        )


class _Sampler:
    """Notes a symbol's betas in one model, `lag` observations after each forecast falls due."""

    def __init__(self, model: ModelView, start: int, every: int, lag: int) -> None:
        self.model = model
        self.start = start
        self.lag = lag
        self.samples: dict[ForecastKey, dict[str, float]] = {}
        self.dominant_bars: list[DominantBar] = []  # Those in the forecasts.
        self._every = every

    def __call__(self, observed: Bools) -> None:
        window = self.model.window
        made = window.counts - self.lag
        due = observed & (made >= self.start) & ((made - self.start) % self._every == 0)
        columns = np.flatnonzero(due)
        if not len(columns):
            return
        results = self.model.results()
        for column in columns.tolist():
            key = (results.symbols[column], int(made[column]))
            self.samples[key] = {name: float(results.values[name][column]) for name in ESTIMATORS}
        if not self.lag:
            self.dominant_bars += dominant_bars(window, columns)
