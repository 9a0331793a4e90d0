"""A daemon as its users see it, and `beta-monitor run` as a child process."""

import json
import tempfile
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from tests.support import COMMAND, wait_until
from tests.support.ports import free_port
from tests.support.servers import Process


class DaemonClient:
    """Writes a daemon's configuration, and reads its HTTP routes and its tables.

    `config` is TOML without the broker's URL, the database's URL and http.listen.

    Put further keys of those three tables at its top, dotted: broker.keepalive = "2s".
    """

    def __init__(self, folder, broker, config, database=None):
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.database = database or f"sqlite:///{self.folder}/state.db"
        self.config = self.folder / "config.toml"
        self.headers = {}
        self._head = (
            f"broker.url = {json.dumps(getattr(broker, 'url', broker))}\n"
            f'database.url = "{self.database}"\nhttp.listen = "127.0.0.1:{self.port}"\n'
        )
        self.configure(config)

    def configure(self, config):
        self.config.write_text(self._head + config)

    def is_up(self):
        return self.get("/-/ready")[0] == 200

    def get(self, path):
        """The status and the text."""
        try:
            with urlopen(Request(self.url + path, headers=self.headers), timeout=30) as response:
                return response.status, response.read().decode()
        except HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def api(self, route):
        status, text = self.get(f"/api/v1/{route}")
        if status == 503:
            raise ConnectionError(text)
        assert status == 200, text
        return json.loads(text)

    def betas(self):
        return self.api("betas")["betas"]

    def portfolio(self, index=0):
        return self.api("portfolios")["portfolios"][index]

    def alerts(self):
        return self.api("alerts")["alerts"]

    def metric(self, name, **labels):
        """The sum of betamon_NAME over the series with these labels; None if there are none."""
        lines = [x for x in self.get("/metrics")[1].splitlines() if x.startswith(f"betamon_{name}")]
        values = [
            sample.value
            for family in text_string_to_metric_families("\n".join(lines))
            for sample in family.samples
            if sample.name == f"betamon_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def await_ticks(self, count, timeout=120):
        wait_until(lambda: self.api("status")["ticks"] >= count, timeout)

    def sql(self, statement):
        return query(self.database, statement)

    def tables(self):
        """Every row that users can query, in a fixed order, to compare runs by."""
        alerts = self.sql("SELECT * FROM alert_events ORDER BY portfolio, number")
        return {
            "betas": self.sql("SELECT * FROM beta_snapshots ORDER BY model, symbol, as_of"),
            "portfolios": self.sql("SELECT * FROM portfolio_snapshots ORDER BY portfolio, as_of"),
            "alerts": [row | {"number": None} for row in alerts],  # a rollback skips numbers
        }


class Daemon(DaemonClient, Process):
    """The real command in a child process, for tests of signals, kills and the command itself."""

    def __init__(self, folder, broker, config, database=None, arguments=(), **options):
        DaemonClient.__init__(self, folder, broker, config, database)
        command = [COMMAND, "run", "--config", self.config, *arguments]
        Process.__init__(self, self.folder, "daemon", command, self.port, **options)

    def __exit__(self, error=None, *_):
        super().__exit__()
        if error and self.process:
            print(self.log[-5000:])


def query(url, statement):
    """Run one statement, and return its rows as dicts."""
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    try:
        with engine.begin() as connection:
            result = connection.exec_driver_sql(statement)
            return [dict(row) for row in result.mappings()] if result.returns_rows else []
    finally:
        engine.dispose()
