"""The table of many portfolios: its order, its headline and its text."""

from typing import Any

from monitor.common.overview import (
    OverviewRow,
    headline,
    notice_text,
    row_of,
    worst_first,
)

PRICES = "2026-03-06T21:00:00Z"


def drift(state: str, value: float | None, severity: str = "critical") -> dict[str, Any]:
    bounds = {"measure": "beta", "min": 0.9, "max": 1.1, "reason": None, "fix": None}
    return {"name": "drift", "state": state, "value": value, "severity": severity, **bounds}


def gross(state: str, value: float | None, **more: Any) -> dict[str, Any]:
    own = {"name": "leverage", "measure": "gross", "min": None, "max": 2.0}
    return drift(state, value) | own | more


def row(
    name: str, *limits: dict[str, Any], waits: bool = True, bad_file: bool = False, **more: Any
) -> OverviewRow:
    figures = {"beta": 1.0, "dollar_beta": 5e4, "target": 1.0, "nav": 5e4, "currency": "USD"}
    rest = {"reason": None, "notes": [], "fix": None, "using": [], "drift": None, "book": None}
    document = {"name": name, "limits": limits, **figures, **rest, **more}
    return row_of(document, PRICES, waits=waits, has_bad_file=bad_file)


def test_the_worst_come_first_and_nothing_unknown_is_below_the_calm() -> None:
    expected = [
        row("far under", drift("firing", 0.5)),
        row("far over", drift("ok", 1.0), gross("firing", 6.0)),
        row("a tie", drift("firing", 1.2)),
        row("the same", drift("firing", 1.2)),
        row("blind in breach", drift("firing", None), reason="no price"),
        row("a warning", drift("firing", 3.0, "warning"), gross("pending", 90.0)),
        row("blank with no limit", beta=None, dollar_beta=None, reason="no book"),
        row("old book", drift("ok", 1.0), bad_file=True),
        row("one blind limit", drift("pending", 1.3), gross("unknown", None, reason="no NAV")),
        OverviewRow("unreadable", "unknown", reason="line 3 is cut"),
        row("pending", drift("pending", 1.3)),
        row("ok", drift("ok", 1.09)),
        row("a sleeve", beta=None, target=None, reason="its NAV is not positive"),
    ]
    assert worst_first(reversed(expected)) == expected
    assert headline(expected) == (
        "6 of 13 portfolios are out of their limits, 4 are unknown, 1 has just crossed a limit, "
        "1 has no limit (prices of 2026-03-06)"
    )


def test_a_row_says_what_its_limits_do_not_show() -> None:
    assert "by no more than noise" in row("near", drift("ok", 1.11)).notes[0]
    blank = row("blank", gross("ok", 1.0), beta=None, dollar_beta=None, reason="no betas")
    assert (blank.state, blank.reason) == ("unknown", "no betas")


def test_a_report_of_one_moment_has_nothing_pending() -> None:
    assert row("fund", drift("pending", 1.3), waits=False).state == "breached"


def test_the_text_marks_assumptions_and_counts_what_it_leaves_out() -> None:
    rows = [
        row("smith", drift("firing", 1.3), beta=1.3, notes=["XYZ has no price"]),
        row("jones", drift("ok", 1.0), notes=["its cash is assumed"]),
        row("lee", drift("ok", 1.0)),
        row("wu"),
    ]
    assert notice_text(rows, shown=2).splitlines() == [
        "smith: breached (critical), beta 1.30 (target 1), NAV 50,000 USD",
        "- drift: beta 1.300, allowed 0.900 to 1.100",
        "- Note: XYZ has no price",
        "",
        "jones: ok, beta 1.00 (target 1), NAV 50,000 USD, rests on assumptions",
        "",
        "2 left out: 1 ok, 1 no limit.",
    ]


def test_a_calm_row_says_that_it_is_outside_within_noise() -> None:
    text = notice_text([row("near", drift("ok", 1.11))])
    assert text.endswith("drift is outside its bounds, but by no more than noise could explain")
