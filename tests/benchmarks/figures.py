"""One measured figure, beside the release's, as a row of a Markdown table."""

from dataclasses import dataclass

from tests.benchmarks.versions import Version

TOLERANCE = 0.1
HEADER = (
    f"| measure | {Version.OURS.value} | {Version.RELEASE.value} | ratio | note |\n"
    "|---|---|---|---|---|"
)


@dataclass(frozen=True)
class Figure:
    """More is better in a unit that ends in "/s", and less is better in every other."""

    measure: str
    unit: str
    ours: float
    released: float | None = None
    note: str = ""
    misses_target: bool = False  # For a figure that has a target of its own, which its note gives.

    @property
    def ratio(self):
        """This code's cost over the release's, so that above 1 is always worse."""
        if self.unit.endswith("/s"):
            return self.released / self.ours
        return self.ours / self.released

    @property
    def is_worse(self):
        return self.released is not None and self.ratio > 1 + TOLERANCE

    def row(self):
        released = ""
        ratio = ""
        if self.released is not None:
            released = f"{rounded(self.released)} {self.unit}"
            ratio = f"{self.ratio:.2f}"
        if self.is_worse:
            ratio = f"**{ratio}, worse**"
        if self.misses_target:
            ratio = "**misses its target**"
        cells = [self.measure, f"{rounded(self.ours)} {self.unit}", released, ratio, self.note]
        return f"| {' | '.join(cells)} |"


def rounded(value):
    """Three significant digits, or all the digits of a whole number above that."""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}"


def scaled(values, factor):
    return [value * factor for value in values]
