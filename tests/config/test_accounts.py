"""A `per_account` table becomes an ordinary portfolio for each account."""

import os
import time

import pytest

from monitor.config import Shard, load_config
from monitor.core.base.errors import InputError
from monitor.core.base.units import DAY

HEAD = """
models.main.benchmark = "SPY"
[portfolios.clients]
positions_file = "export.csv"
per_account = true
"""
OVERRIDE = 'from = 2026-02-09, until = 2026-02-13, by = "me", reason = "test"'


def export(*accounts):
    return "Account,Symbol,Quantity\n" + "".join(f"{each},AAPL,10\n" for each in accounts)


@pytest.fixture
def load(write):
    def load(settings="", accounts=("Z123", "Z456"), shard=None, head=HEAD):
        write(export(*accounts), "export.csv")
        return load_config(write(head + settings, "config.toml"), shard)

    return load


def test_an_accounts_own_settings_merge_with_the_shared_ones(load):
    config = load(f"""
        target = 0.6
        limits.hard = {{ measure = "beta", min = 0, max = 1 }}
        overrides = [{{ target = 0.7, {OVERRIDE} }}, {{ limit = "hard", max = 3, {OVERRIDE} }}]
        [portfolios.clients.accounts.Z123]
        name = "smith"
        cash = 500
        limits.hard.max = 2
        overrides = [{{ target = 0.1, {OVERRIDE} }}]
    """)
    other, smith = config.spec.portfolios.values()
    assert config.portfolio_names == ("clients-Z456", "clients-smith")
    assert (smith.band.target, smith.limits["hard"].min, smith.limits["hard"].max) == (0.6, 0, 2)
    assert [(each.target, each.max) for each in smith.overrides] == [(0.1, None), (None, 3)]
    assert (other.limits["hard"].max, other.overrides[0].target) == (1, 0.7)
    assert [each.book.cash for each in config.books] == [0, 500]
    assert not config.file_problems


def test_a_shared_tolerance_serves_the_accounts_that_have_a_target(load):
    portfolios = load("tolerance = 0.3\naccounts.Z123.target = 1").spec.portfolios
    assert portfolios["clients-Z123"].band.tolerance == 0.3
    assert portfolios["clients-Z456"].band is None


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ("cash = 5", "clients.cash: would count once in every account"),
        ('fills_file = "f.csv"', "clients.fills_file: would count once"),
        ("tolerance = 0.1", "clients.tolerance: is about the drift limit"),
        ("acounts.Z1.target = 1", r"clients.acounts: unknown key \(did you mean accounts"),
        ('accounts.GONE.target = "x"', "clients.accounts.GONE.target: must be a number"),
        ("accounts.GONE.hedge.usin = 1", "clients.accounts.GONE.hedge.usin: unknown key"),
        ('accounts.Z123.nme = "a"', r"accounts.Z123.nme: unknown key \(did you mean name"),
        ('accounts.Z123 = "smith"', "clients.accounts.Z123: must be a table"),
        ("accounts.Z123.positions.A = 1", "Z123.positions: cannot be set for one account"),
        (f'accounts.Z123.name = "{"x" * 57}"', "Z123.name: needs 1 to 56"),
        ('accounts = { A.name = "x", B.name = "x" }', "accounts.B: there is another portfolio"),
        ('accounts.A.name = "x"\n[portfolios.clients-x]', "accounts.A: there is another"),
        ('[portfolios.all]\nincludes = ["clients", "clients-Z123"]', "count clients-Z123 twice"),
        ("[portfolios.own]\naccounts.A.target = 1", "own.accounts: goes with per_account"),
        ("[portfolios.own]\nper_account = true", "own.positions_file: is required"),
    ],
)
def test_an_error_names_its_place(load, settings, error):
    with pytest.raises(InputError, match=error):
        load(settings)


def test_every_id_gets_a_name_of_its_own(load):
    ids = ["Roth IRA/#1*", "A" * 70 + "1", "A" * 70 + "2", "smith", "Z123", "own"]
    config = load('accounts.Z123.name = "smith"\n[portfolios.clients-own]', ids)
    names = {account: each.portfolio for account, each in config.spec.accounts["clients"].items()}
    assert (names["Roth IRA/#1*"], names["Z123"]) == ("clients-Roth IRA/#1*", "clients-smith")
    assert len(config.spec.portfolios) == len(config.books) + 1 == len(ids) + 1
    assert all(len(name) <= 64 and name.startswith("clients-") for name in names.values())


def test_a_mistyped_id_is_missing_until_it_is_corrected(load):
    wrong = load('accounts.Z132.name = "smith"')
    [problem] = wrong.file_problems
    assert (problem.portfolio, problem.is_missing) == ("clients-smith", True)
    for settings in ("", 'accounts.Z123.name = "smith"', "accounts.Z132.closed = true"):
        mended = load(settings).remembering(wrong.spec.accounts)
        assert not mended.file_problems
        assert len(mended.spec.portfolios) == 2


@pytest.mark.parametrize("settings", ["", "accounts.Z456.target = 1"])
def test_only_a_much_later_export_closes_an_account(load, settings, tmp_path):
    settings += '\n[portfolios.all]\nincludes = ["clients"]'
    known = load(settings).spec.accounts
    lacking = load(settings, ["Z123"])
    now = (tmp_path / "export.csv").stat().st_mtime_ns
    known = lacking.remembering(known, now).spec.accounts
    assert lacking.remembering(known, now + 30 * DAY).spec.portfolios["clients-Z456"].is_missing

    os.utime(tmp_path / "export.csv", ns=(now, now + 7 * DAY))
    closed = load_config(tmp_path / "config.toml").remembering(known, now + 7 * DAY)
    closed = closed.remembering(closed.spec.accounts, now + 8 * DAY)
    assert closed.spec.portfolios["all"].includes == ("clients-Z123",)
    assert not closed.file_problems
    assert "clients-Z456" in load(settings).remembering(closed.spec.accounts).spec.portfolios


def test_a_roll_up_waits_for_a_group_whose_accounts_are_unknown(load):
    config = load('[portfolios.own]\n[portfolios.all]\nincludes = ["clients", "own"]', [])
    assert config.spec.portfolios["all"].includes == ("clients", "own")
    assert [problem.portfolio for problem in config.file_problems] == ["clients"]


def test_a_bad_file_in_a_folder_is_a_problem_of_the_account_that_it_had(load, write, tmp_path):
    (tmp_path / "in").mkdir()
    head = HEAD.replace("export.csv", "in")
    settings = 'accounts.Z12345.name = "smith"\naccounts.Z67890.name = "jones"'
    files = {"Z12345": "in/positions 12-345.csv", "Z67890": "in/of_Z67890.csv"}
    write(export("Z12345"), files["Z12345"])
    known = load(settings, head=head).spec.accounts
    for file in files.values():
        write("", file)
    config = load(settings, head=head).remembering(known)
    assert config.portfolio_names == ("clients-jones", "clients-smith")
    assert [problem.is_missing for problem in config.file_problems] == [False, False]
    assert not any(part in str(config.file_problems) for part in ("12-345", "67890"))


def test_an_export_that_is_cut_between_two_lines_gives_no_part_of_a_book(load, write, tmp_path):
    load()
    whole = export("Z123", "Z456") + "Z456,CASH,5000\nZ789,AAPL,1\n"

    def follow(text, known):
        write(text, "export.csv")
        return load_config(tmp_path / "config.toml").remembering(known)

    cut = follow(export("Z123", "Z456"), follow(whole, {}).spec.accounts)
    for config in (cut, cut.remembering(cut.spec.accounts)):
        assert [each.portfolio for each in config.books] == ["clients-Z123"]
        assert [each.is_missing for each in config.file_problems] == [False, True]
    os.utime(tmp_path / "export.csv", (0, time.time() + 1))
    saved_again = load_config(tmp_path / "config.toml").remembering(cut.spec.accounts)
    assert len(saved_again.books) == 2


def test_each_account_has_one_shard_and_a_roll_up_follows_them_all(load):
    ids = [f"Z{index}00" for index in range(12)]
    settings = '[portfolios.all]\nincludes = ["clients"]'
    shards = [load(settings, ids, Shard(index, 3)) for index in range(3)]
    owned = [n for each in shards for n, spec in each.spec.portfolios.items() if spec.is_evaluated]
    assert sorted(owned) == sorted(load(settings, ids).spec.portfolios)
    [with_roll_up] = [each for each in shards if "all" in each.spec.portfolios]
    assert len(with_roll_up.books) == len(ids)


def test_other_columns_reach_an_accounts_export(load, write, tmp_path):
    load()
    write("Account,Symbol,Quantity,Settled\nZ123,AAPL,10,7\n", "export.csv")
    config = load_config(tmp_path / "config.toml")
    [positions] = config.with_columns(["clients-Z123"], {"quantity": "Settled"}).books
    assert positions.book.holdings == {"AAPL": 7}
