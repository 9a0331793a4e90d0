"""An account's id: how it is matched, where it is hidden, and when a folder has lost it."""

import os
import time

import pytest

from monitor.config import load_config
from monitor.core.base.errors import InputError
from monitor.core.base.units import DAY
from tests.config.test_accounts import HEAD, export, load  # noqa: F401


def test_case_and_spacing_make_no_other_account(load):  # noqa: F811
    first = load('accounts.Z11111.name = "smith"', ["z 11111", "Z456"])
    assert first.portfolio_names == ("clients-Z456", "clients-smith")
    second = load('accounts.Z11111.name = "smith"', ["Z11111", "z456"])
    assert second.remembering(first.spec.accounts).portfolio_names == first.portfolio_names
    with pytest.raises(InputError, match="the same account as Z1"):
        load("accounts = { Z1 = {}, z1 = {} }")


def test_a_pattern_is_no_account(load):  # noqa: F811
    with pytest.raises(InputError, match=r'firm\.includes: takes no patterns.*write "clients"'):
        load('[portfolios.firm]\nincludes = ["clients-*"]')


def test_a_named_number_is_hidden_in_descriptions_and_titles_but_not_in_tickers(write):
    symbols = ["Annuity Z70081", "Annuity 70081", "70081.T", "SPX 12/19/2025 70081 C"]
    rows = "".join(f"{each},1,4\n" for each in symbols)
    folder = write("Symbol,Quantity,Foo Z70081\n" + rows, "Z70081.csv").parent
    head = HEAD.replace("export.csv", str(folder))
    [positions] = load_config(write(head + 'accounts.Z70081.name = "lee"', "config.toml")).books
    *hidden, ticker, option = positions.book.holdings
    assert hidden == ["ANNUITY LEE", "ANNUITY LEE'"]
    assert (ticker, "70081" in option) == ("70081.T", True)
    assert [each.names for each in positions.book.remarks] == [("Foo lee",)]


def test_an_account_that_later_exports_lack_is_missing_and_then_closed(write):
    def missing_after(name, days_ago, *accounts):
        path = write(export(*accounts), f"{name}.csv")
        os.utime(path, ns=(time.time_ns() - days_ago * DAY,) * 2)
        config = load_config(write(HEAD.replace("export.csv", str(path.parent)), "config.toml"))
        return {name[-1]: each.is_missing for name, each in config.spec.portfolios.items()}

    missing_after("all_2024-01-01", 30, "Z00001", "Z00002")
    missing_after("other_2024-01-01", 30, "Z00003")
    assert not any(missing_after("one_2024-01-02", 20, "Z00001").values())
    assert missing_after("all_2024-01-03", 10, "Z00001") == {"1": False, "2": True, "3": False}
    assert missing_after("all_2024-01-12", 1, "Z00001") == {"1": False, "3": False}


@pytest.mark.parametrize(
    ("account", "symbols"),
    [
        ("600519", ["600519", "600519 CH EQUITY", "600519-CN", "SHA:600519", "600519.XSHG"]),
        ("2035", ["2035 JP", "TARGET 2035 FUND", "T 4.25 11/15/2035"]),
        ("Main", ["MAIN US", "MAIN STREET CAPITAL"]),
    ],
)
def test_a_security_keeps_a_name_that_happens_to_hold_an_id(write, account, symbols):
    rows = "".join(f"{account},{each},1\n" for each in symbols)
    write("Account,Symbol,Quantity\n" + rows, "export.csv")
    [positions] = load_config(write(HEAD + f'accounts.{account}.name = "lee"', "config.toml")).books
    assert list(positions.book.holdings) == symbols
