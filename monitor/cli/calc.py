"""The `calc` command, which has a subcommand for each formula of the Python API."""

import json
import re
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

import typer

from monitor import library
from monitor.cli.views.output import Style
from monitor.core.base.errors import InputError
from monitor.core.estimators.formulas import reading

app = typer.Typer(
    help="One-off formulas. Numbers may be written 0.35, 35% or 1,000,000.", no_args_is_help=True
)
# Unknown options are passed on as arguments, or a negative number would be taken for an option.
_command = partial(app.command, context_settings={"ignore_unknown_options": True})

# A comma only ever groups thousands, so that "1,5" is refused and never read as 15.
_NUMBER = re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?")
# A weight of more than this many times NAV must really be a percentage or a market value.
_MAX_WEIGHT = 10


def number(text: str | float) -> float:
    """Parse a number from the command line, such as 0.35, 35% or 1,000,000."""
    text = str(text).strip()
    digits = text.removesuffix("%")
    if not _NUMBER.fullmatch(digits):
        raise typer.BadParameter(f"{text!r} is not a number such as 0.35, 35% or 1,000,000")
    divisor = 100 if text.endswith("%") else 1
    return float(Decimal(digits.replace(",", "")) / divisor)


def _number_option(meaning: str) -> Any:
    return typer.Option(parser=number, metavar="NUMBER", help=meaning)


StyleOption = Annotated[Style, typer.Option("--format", help="JSON is not rounded.")]
Beta = Annotated[float, typer.Argument(parser=number, metavar="BETA")]
DebtToEquity = Annotated[float, _number_option("Debt / equity, at market values.")]
TaxRate = Annotated[float, _number_option("The marginal tax rate.")]


@_command()
def beta(
    correlation: Annotated[float, _number_option("Of the asset with the benchmark.")],
    volatility: Annotated[float, _number_option("The asset's.")],
    benchmark_volatility: Annotated[
        float, _number_option("The benchmark's, over the same period.")
    ],
    style: StyleOption = Style.table,
) -> None:
    """Beta from a correlation and two volatilities."""
    result = library.beta_from_correlation(correlation, volatility, benchmark_volatility)
    _print_results(style, beta=result, adjusted=library.blume(result), reading=reading(result))


@_command()
def blume(
    beta: Beta,
    prior: Annotated[float, _number_option("The beta to adjust towards.")] = 1.0,
    style: StyleOption = Style.table,
) -> None:
    """The adjusted beta: 2/3 x beta + 1/3 x prior."""
    _print_results(style, adjusted=library.blume(beta, prior))


@_command()
def unlever(
    beta: Beta, debt_to_equity: DebtToEquity, tax_rate: TaxRate, style: StyleOption = Style.table
) -> None:
    """The beta that a company would have without its debt."""
    _print_results(style, unlevered=library.unlever(beta, debt_to_equity, tax_rate))


@_command()
def relever(
    beta: Beta, debt_to_equity: DebtToEquity, tax_rate: TaxRate, style: StyleOption = Style.table
) -> None:
    """The beta that an unlevered company would have with debt."""
    _print_results(style, levered=library.relever(beta, debt_to_equity, tax_rate))


@_command()
def capm(
    beta: Beta,
    risk_free: Annotated[float, _number_option("The risk-free rate.")],
    market_return: Annotated[
        float, _number_option("The market's expected return, not its premium.")
    ],
    style: StyleOption = Style.table,
) -> None:
    """The cost of equity."""
    _print_results(style, cost_of_equity=library.cost_of_equity(beta, risk_free, market_return))


@_command()
def hedge(
    value: Annotated[float, typer.Argument(parser=number, metavar="VALUE")],
    beta: Annotated[float, _number_option("The holding's beta.")],
    target: Annotated[float, _number_option("The beta wanted.")] = 0.0,
    price: Annotated[
        float | None, _number_option("The benchmark's, to count the units to trade.")
    ] = None,
    multiplier: Annotated[float, _number_option("Of a futures contract.")] = 1.0,
    style: StyleOption = Style.table,
) -> None:
    """How much of the benchmark to trade against a holding worth VALUE."""
    notional = library.hedge_notional(value, beta, target)
    if price is None and multiplier != 1:
        raise InputError("--multiplier needs --price")
    if price is not None and min(price, multiplier) <= 0:
        raise InputError("--price and --multiplier must be above 0")
    results: dict[str, object] = {"hedge_notional": notional}
    if price:
        results["hedge_units"] = notional / (price * multiplier)
    if notional < 0:
        results["side"] = "short"
    elif notional > 0:
        results["side"] = "long"
    else:
        results["side"] = "none"
    _print_results(style, **results)


@_command()
def portfolio(
    holdings: Annotated[list[str], typer.Argument(metavar="WEIGHT:BETA")],
    values: Annotated[bool, typer.Option("--values", help="Market values, not weights.")] = False,
    cash: Annotated[float, _number_option("With --values.")] = 0.0,
    style: StyleOption = Style.table,
) -> None:
    """A portfolio's beta, from holdings such as 60%:1.2 or, for a short, -20%:0.9."""
    sizes, betas = zip(*map(_parse_holding, holdings), strict=True)
    if not values and (cash or max(map(abs, sizes)) > _MAX_WEIGHT):
        raise InputError("write weights as 60% or 0.6; for market values and cash, add --values")
    nav = sum(sizes) + cash if values else 1
    if nav <= 0:
        raise InputError(f"the values and --cash add up to {nav:,.2f}, which must be above 0")
    result = library.portfolio_beta(sizes, betas) / nav
    _print_results(style, beta=result, reading=reading(result))


@_command()
def industry(
    name: Annotated[str, typer.Argument(help="Or a part of it. All by default.")] = "",
    style: StyleOption = Style.table,
) -> None:
    """The typical range of beta in an industry."""
    ranges = library.industry_ranges()
    wanted = re.sub("[-_]", " ", name.lower())
    found = {key: span for key, span in ranges.items() if wanted in key}
    if not found:
        raise InputError(f"there is no range for {name!r}, only for {', '.join(ranges)}")
    _print_results(style, **found)


def _parse_holding(text: str) -> tuple[float, float]:
    """Parse a holding such as 60%:1.2 into its size and its beta."""
    size, colon, beta = text.partition(":")
    if not colon:
        raise InputError(f"{text!r} is not a holding such as 60%:1.2")
    return number(size), number(beta)


def _print_results(style: Style, **results: object) -> None:
    if style is Style.json:
        print(json.dumps(results))
        return
    width = max(map(len, results))
    for name, value in results.items():
        match value:
            case float():
                value = format(value, "z.2%" if name == "cost_of_equity" else "z,.2f")
            case (low, high):
                value = f"{low} to {high}"
        print(f"{name.replace('_', ' '):{width}}  {value}")
