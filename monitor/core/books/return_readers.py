"""Which portfolios read a model's stored returns at each of their evaluations."""

from monitor.core.base.specs import Spec
from monitor.core.limits.measures import limited_measures, limits_risk


class ReturnReaders:
    """A borrower is a portfolio that limits its value at risk, and is not on a daily model."""

    def __init__(self, spec: Spec) -> None:
        self.models: set[str] = set()  # These must store their prices, and take single steps.
        self.lenders: dict[str, str] = {}  # For each model of a borrower, the daily one.
        self.borrowers: dict[str, str] = {}  # The same, for each borrower.
        for name, portfolio in spec.portfolios.items():
            if limits_risk(portfolio) or portfolio.hedge.is_joint:
                self.models.add(portfolio.model)
            daily = spec.daily_model_for(portfolio.model)
            needs_days = any(measure.needs_days for measure in limited_measures(portfolio))
            if needs_days and daily and daily != portfolio.model:
                self.models.add(daily)
                self.lenders[portfolio.model] = daily
                self.borrowers[name] = daily
