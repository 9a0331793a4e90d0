"""`calc`, as typed at a shell."""

import json
import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from monitor.cli import app
from monitor.core.base.errors import InputError

PAGE = Path(__file__).parents[2] / "docs" / "python.md"
EXAMPLES = re.findall(r"^\$ beta-monitor calc (.*)\n([^$`]*)", PAGE.read_text(), re.MULTILINE)


def calc(line):
    return CliRunner().invoke(app, ["calc", *shlex.split(line)], catch_exceptions=False)


def test_every_subcommand_is_documented():
    documented = {line.split()[0] for line, _ in EXAMPLES}
    assert documented == get_command(app).commands["calc"].commands.keys()


@pytest.mark.parametrize(("line", "shown"), EXAMPLES)
def test_the_documented_examples_print_what_they_show(line, shown):
    assert calc(line).stdout == shown


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "beta --correlation 0.72 --volatility 35% --benchmark-volatility 0.18",
            {"beta": 1.4, "adjusted": 3.8 / 3, "reading": "aggressive"},
        ),
        (
            "beta --correlation -50% --volatility .2 --benchmark-volatility 1e-1",
            {"beta": -1, "adjusted": -1 / 3, "reading": "inverse"},
        ),
        ("blume 1.5", {"adjusted": 4 / 3}),
        ("blume -2.7 --prior -3", {"adjusted": -2.8}),
        ("unlever 1.4 --debt-to-equity 50% --tax-rate 20%", {"unlevered": 1}),
        ("relever 1 --debt-to-equity 50% --tax-rate 20%", {"levered": 1.4}),
        ("capm -0.5 --risk-free -1% --market-return 7%", {"cost_of_equity": -0.05}),
        ("hedge 1,000,000 --beta 1.3", {"hedge_notional": -1_300_000, "side": "short"}),
        ("hedge -1,000.50 --beta 2", {"hedge_notional": 2001, "side": "long"}),
        ("hedge 1000 --beta 0.8 --target 0.8", {"hedge_notional": 0, "side": "none"}),
        ("portfolio -100%:1.5 100%:1.5", {"beta": 0, "reading": "defensive"}),
        ("portfolio --values 300:1 -100:2", {"beta": 0.5, "reading": "defensive"}),
    ],
)
def test_results(line, expected):
    assert json.loads(calc(f"{line} --format json").stdout) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["1,5", "0,350", "1.000,5", "nan", "inf", "1e999", "%", "ten"])
def test_what_is_not_plainly_a_number_is_refused(text):
    result = calc(f"blume {text}")
    assert result.exit_code == 2
    assert "is not a number" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("unlever 1.2 --debt-to-equity 0.5 --tax-rate 21", "21% is 0.21"),
        ("hedge 100 --beta 1 --price 0", "above 0"),
        ("hedge 100 --beta 1 --multiplier 50", "needs --price"),
        ("portfolio 60:1.2 40:0.8", "write weights as 60%"),
        ("portfolio 0.5:1.2 --cash 0.5", "add --values"),
        ("portfolio 100:1 -100:2 --values", "add up to 0.00"),
        ("portfolio 60%", "not a holding"),
        ("industry mining", "only for technology"),
    ],
)
def test_mistakes_name_their_cause(line, message):
    with pytest.raises(InputError, match=message):
        calc(line)


@pytest.mark.parametrize("name", ["Consumer-Staples", "staples"])
def test_an_industry_is_found_by_any_part_of_its_name(name):
    assert json.loads(calc(f"industry {name} --format json").stdout) == {
        "consumer staples": [0.5, 0.9]
    }
