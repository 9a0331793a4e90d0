"""Reading the configuration file, and the errors that a bad one gives."""

from pathlib import Path

import pytest

from monitor.config import Shard, load_config
from monitor.core.base.errors import InputError
from monitor.core.base.specs import Band
from monitor.core.base.units import MINUTE, SECOND

MODEL = '[models.m]\nbenchmark = "spy"\n'
PORTFOLIO = f"{MODEL}[portfolios.p]\ntarget = 1\n"


def load(source, shard=None, folder=Path("/etc/beta")):
    return load_config(folder / "config.toml", shard, source)


def test_defaults():
    config = load(PORTFOLIO)
    model = config.spec.models["m"]
    assert (model.benchmark, model.grid.interval, model.method.window) == ("SPY", MINUTE, 390)
    assert (model.method.min_observations, model.lateness, model.max_jump) == (30, 2 * SECOND, 0.3)
    assert config.spec.portfolios["p"].band == Band(1, 0.1, 0.08, 5 * MINUTE)
    assert config.broker.embedded
    assert str(config.http.listen) == "127.0.0.1:9763"
    assert config.database.url.endswith("/etc/beta/beta-monitor.db")
    assert load(f"{MODEL}window = 5").spec.models["m"].method.min_observations == 5


def test_awkward_tickers():
    positions = 'positions = { BRK.B = 1, "^GSPC" = 2, "btc/usd" = 3, ON = 4, 7203.T = 5 }'
    (stated,) = load(PORTFOLIO + positions).books
    assert stated.book.holdings == {"BRK.B": 1, "^GSPC": 2, "BTC/USD": 3, "ON": 4, "7203.T": 5}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(PORTFOLIO.replace("\n", "\r\n").encode(encoding))
    assert load_config(tmp_path / "c.toml").spec == load(PORTFOLIO).spec


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "models: needs at least one"),
        ('[models]\nbenchmark = "SPY"', "models.benchmark: belongs in a table with a name"),
        ('[models.m]\nbenchmrk = "SPY"', "models.m.benchmark: is required (found 'benchmrk')"),
        (f"{MODEL}windw = 5", "models.m.windw: unknown key (did you mean window?); allowed: "),
        (f'{MODEL}history = "x"', "it goes at the top of the file"),
        (f"{MODEL}window = 1", "models.m.window: must be a whole number from 2 to"),
        (f"{MODEL}window = true", "not True"),
        (
            f"{MODEL}window = 9\nmin_observations = 10",
            "min_observations: must be a whole number from 2 to 9",
        ),
        (f"{MODEL}lateness = 5", "models.m.lateness: '5' is not a duration such as"),
        (f'{MODEL}interval = "1y"', "models.m.interval: '1y' is not an interval"),
        (f"{MODEL}max_jump = nan", "max_jump: must be a number from 0"),
        (f"{MODEL}prior_sd = 0.3", "prior_mean and prior_sd go together"),
        (f"{PORTFOLIO}clear_tolerance = 0.2", "clear_tolerance: must be a number from 0 to 0.1"),
        (f"{PORTFOLIO}confidence = 95", "confidence: must be a number above 0.5 and below 1"),
        (f'{PORTFOLIO}model = "x"', "portfolios.p.model: must be one of 'm'"),
        (f'{PORTFOLIO}[models.n]\nbenchmark = "Q"', "portfolios.p.model: is required"),
        (f"{PORTFOLIO}positions = {{}}\nweights = {{}}", "weights: cannot go with positions"),
        (f"{PORTFOLIO}positions = {{ a = 1, A = 2 }}", "A appears twice"),
        (f'{PORTFOLIO}positions = {{ A = "ten" }}', "positions: A must be a number"),
        (
            f"{PORTFOLIO}positions = {{ ^GSPC = 1 }}",
            '"^GSPC" or "BTC/USD", need straight double quotes',
        ),
        (f'{PORTFOLIO}includes = []\nfills_file = "f.csv"', "fills_file: cannot go with includes"),
        (f'broker.fills_topic = "positions"\n{MODEL}', "overlaps 'positions' of positions_topic"),
        (f'broker.fills_topic = "actions/x"\n{MODEL}', "overlaps 'actions' of actions_topic"),
        (f'broker.fills_topic = "beta-monitor/f"\n{MODEL}', "of results_topic"),
        (f'broker.fills_topic = "ticks"\n{MODEL}', "overlaps 'ticks/#' of topics"),
        (f"{PORTFOLIO}as_of = 2099-01-01", "as_of: is in the future"),
        (f"{PORTFOLIO}future.multiplier = 50", "a future needs a price or a symbol"),
        (f"{MODEL}[assets.BRK.B]\nprior = 1", '[assets."BRK.B"]'),
        (f'broker.topics = ["a/#/b"]\n{MODEL}', "broker.topics: in 'a/#/b'"),
        (f'broker.topics = ["beta-monitor/#"]\n{MODEL}', "nothing under it is read"),
        (f'broker.format = "bloomberg"\n{MODEL}', "use one of json, alpaca"),
        (f'broker.listen = "0.0.0.0:1883"\n{MODEL}', "no authentication"),
        (f'broker.ca_file = "ca.pem"\n{MODEL}', "must start with mqtts://"),
        (f'broker.password_env = "NO_SUCH_VARIABLE"\n{MODEL}', "NO_SUCH_VARIABLE is not set"),
        (f'http.listen = "9763"\n{MODEL}', "http.listen: must be host:port"),
    ],
)
def test_an_error_names_the_key_and_the_cause(source, message):
    with pytest.raises(InputError) as error:
        load(source)
    assert message in str(error.value)


@pytest.mark.parametrize("key", ["positions_file", "fills_file"])
@pytest.mark.parametrize("path", ["none.csv", "~no-such-user/p.csv"])
def test_a_missing_file_is_a_problem_of_its_portfolio(key, path):
    config = load(f'{PORTFOLIO}{key} = "{path}"')
    [problem] = config.file_problems
    assert (problem.portfolio, config.books, config.fills) == ("p", (), ())
    assert f"{path}: cannot be read" in problem.cause


def test_a_date_alone_is_told_from_a_time(tmp_path):
    (tmp_path / "p.csv").write_text("symbol,quantity,ReportDate\nA,1,2025-03-03\n")
    for lines, is_dated_by_day in (
        ("positions = {}\nas_of = 2025-03-03", True),
        ('positions_file = "p.csv"', True),
        ('positions_file = "p.csv"\nas_of = 2025-03-03T10:00:00Z', False),
    ):
        [positions] = load(PORTFOLIO + lines, folder=tmp_path).books
        assert positions.book.as_of == 1_740_996_000 * 10**9
        assert positions.book.is_dated_by_day == is_dated_by_day


@pytest.mark.parametrize(
    "line",
    [
        'broker.url = "http://me:s3cret@host"',
        'broker.url = "mqtt://me:s3cret/x@host"',
        'broker.password = "s3cret"',
        'broker.password_env = "s3cret"',
        'database.url = "mysql://me:s3cret@host/db"',
        'database.url = "postgresql://me:p@s3cret@host/db"',
        'notify.a.webhook = "s3cret"',
        'notify.a.apprise = "nonsense://s3cret"',
    ],
)
def test_an_error_never_repeats_a_secret(line):
    with pytest.raises(InputError) as error:
        load(f"{line}\n{MODEL}")
    assert "s3cret" not in str(error.value)


def test_secrets_from_a_url_a_file_and_the_environment(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("p@ss\n")
    monkeypatch.setenv("PASSWORD", "p@ss")
    for lines in (
        'url = "mqtt://me:p%40ss@host"',
        'url = "mqtt://me@host"\npassword_file = "password"',
        'url = "mqtt://host"\nusername = "me"\npassword_env = "PASSWORD"',
    ):
        config = load(f"[broker]\n{lines}\n{MODEL}", folder=tmp_path)
        assert (config.broker.connection.username, config.broker.connection.password) == (
            "me",
            "p@ss",
        )
        assert "p@ss" not in repr(config)


def test_shards_divide_everything_and_a_new_one_only_takes():
    symbols = [f"S{n}" for n in range(300)]
    portfolios = "".join(f"[portfolios.p{n}]\ntarget = 1\n" for n in range(30))
    source = f"symbols = {symbols}\n{MODEL}{portfolios}"
    three, four = ([load(source, Shard(i, n)).spec for i in range(n)] for n in (3, 4))
    assert sorted(s for spec in three for s in spec.listed) == sorted([*symbols, "SPY"])
    assert sum(len(spec.portfolios) for spec in three) == 30
    for before, after in zip(three, four, strict=False):
        assert len(before.listed) > 70
        assert after.listed < before.listed
        assert after.portfolios.keys() <= before.portfolios.keys()
