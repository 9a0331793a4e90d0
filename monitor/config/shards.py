"""Divides a configuration's portfolios and symbols among shards.

Each portfolio and each symbol has one owner, chosen by rendezvous hashing. So no shard needs to
know of the others, and adding an Nth shard moves only the 1/N that the new one takes.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from hashlib import blake2b

from monitor.core.base.errors import InputError
from monitor.core.base.specs import Spec
from monitor.core.estimators.suite import needs_cross_section


@dataclass(frozen=True)
class Shard:
    """One of `count` daemons that share a configuration. `index` counts from 0."""

    index: int
    count: int

    @classmethod
    def parse(cls, text: str) -> "Shard":
        """Parse the value of --shard, such as "0/3"."""
        match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text.strip())
        if not match or int(match[1]) >= int(match[2]):
            raise InputError(f"--shard {text}: must be I/N, with I from 0 to N-1, such as 0/3")
        return cls(int(match[1]), int(match[2]))

    def owns(self, name: str) -> bool:
        """Whether this shard has the highest hash for a portfolio's or a symbol's name."""

        def score(index: int) -> bytes:
            return blake2b(f"{index}/{name}".encode(), digest_size=8).digest()

        return max(range(self.count), key=score) == self.index

    def check_estimators(self, spec: Spec, groups: Collection[str]) -> None:
        """Refuse what this shard could not work out. Any group's next account may be its own."""
        for name, portfolio in spec.portfolios.items():
            has_prior = spec.models[portfolio.model].method.prior is not None
            is_own = name in groups or self.owns(name)
            if is_own and needs_cross_section(portfolio.estimator) and not has_prior:
                raise InputError(
                    f"portfolios.{name}.estimator: a shard does not see the whole cross-section, "
                    f"so {portfolio.estimator} needs prior_mean and prior_sd in "
                    f"models.{portfolio.model}"
                )

    def restrict(self, spec: Spec, held: set[str]) -> Spec:
        """Return the spec with only the portfolios and the symbols that this shard owns.

        `held` is the symbols in the books that the configuration states. A shard also tracks
        whatever its own portfolios hold, but leaves it to each symbol's owner to publish its betas.
        """
        portfolios = {
            name: portfolio for name, portfolio in spec.portfolios.items() if self.owns(name)
        }
        for portfolio in list(portfolios.values()):
            for part in portfolio.includes:
                portfolios.setdefault(part, replace(spec.portfolios[part], is_evaluated=False))
        benchmarks = {model.benchmark for model in spec.models.values()}
        # Several shards track a factor, so it needs an owner, or all would publish its betas.
        symbols = held | (spec.listed or set()) | benchmarks | spec.factors_and_hedges()
        symbols |= {spec.aliases.get(symbol, symbol) for symbol in symbols}
        owned = frozenset(filter(self.owns, symbols))
        return replace(
            spec,
            portfolios=portfolios,
            listed=owned,
            published_elsewhere=frozenset(symbols - owned),
        )
