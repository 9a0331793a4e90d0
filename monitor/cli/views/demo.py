"""What the demo shows: a live view on a terminal, plain lines elsewhere."""

import asyncio
import shutil
import sys
import time
from collections.abc import Callable
from itertools import count

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from monitor.cli.views import output
from monitor.common.documents import portfolio_document
from monitor.common.fix_wording import advice
from monitor.config import Config
from monitor.notify.limit_wording import drift_words
from monitor.serve.status import Status
from monitor.sources import simulator

_COLUMNS = {
    "symbol": ("symbol", ""),
    "true": ("true beta", ".2f"),
    "rolling": ("estimated", ".3f"),
} | {key: output.BETAS[key] for key in ("standard_error", "up", "down", "adjusted", "reading")}
_GAUGE_WIDTH = 61
_GAUGE_MAX_DRIFT = 0.4


class DemoView:
    def __init__(self, status: Callable[[], Status], config: Config) -> None:
        self._status = status
        self._start = time.monotonic()
        self._heading = (
            f"beta-monitor on a SIMULATED market. Status page: http://{config.http.listen}/"
        )
        self._live = sys.stdout.isatty()
        self._recent_lines: list[str] = []
        self._shown_alerts: set[str] = set()

    def tell(self, text: str) -> None:
        """Show one event, with the time since the demo began."""
        line = f"{time.monotonic() - self._start:4.0f}s  " + text.replace("\n", "\n       ")
        self._recent_lines = [*self._recent_lines[-3:], line]
        if not self._live:
            print(line, flush=True)

    def hedge(self) -> float | None:
        """The hedge that the daemon advises, in futures contracts."""
        return self._status().view.portfolios[0].hedge_contracts

    async def run(self) -> None:
        self._start = time.monotonic()
        if self._live:
            await self._draw()
        else:
            await self._print_lines()

    async def _draw(self) -> None:
        with Live(auto_refresh=False) as live:
            while True:
                self._show_new_alerts()
                live.update(self._render(), refresh=True)
                await asyncio.sleep(0.25)

    async def _print_lines(self) -> None:
        print(self._heading, flush=True)
        try:
            for step in count(1):
                await asyncio.sleep(0.25)
                self._show_new_alerts()
                report = self._status().view.portfolios[0]
                if step % 8 == 0 and report.beta is not None:
                    self.tell(f"{report.name}: beta {report.beta:.3f}, {report.state}")
        finally:
            output.print_table(self._betas(), _COLUMNS)

    def _show_new_alerts(self) -> None:
        view = self._status().view
        for alert in view.alerts:
            if alert.id not in self._shown_alerts:
                self._shown_alerts.add(alert.id)
                words = drift_words(alert, advice(portfolio_document(view.portfolios[0])))
                detail = words.text.split("\n")[1:]
                self.tell("\n".join([f"ALERT {alert.state}: {words.title}.", *detail]))

    def _betas(self) -> list[output.JsonObject]:
        rows = self._status().view.beta_records()
        known = [row | {"true": simulator.BETAS.get(row["symbol"], 1.0)} for row in rows]
        return sorted(known, key=lambda row: -(row["true"] or 0))

    def _render(self) -> RenderableType:
        report = self._status().view.portfolios[0]
        gauge = Text()
        width = 2 * _GAUGE_MAX_DRIFT / _GAUGE_WIDTH
        for cell in range(_GAUGE_WIDTH):
            drift = (cell + 0.5) * width - _GAUGE_MAX_DRIFT
            if report.drift is not None and abs(report.drift - drift) <= width / 2:
                gauge.append("●", "bold")
            elif abs(drift) <= (report.tolerance or 0):
                gauge.append("━", "green")
            else:
                gauge.append("─", "red")
        screen_width = shutil.get_terminal_size().columns
        return Group(
            Text(self._heading, "bold"),
            output.table(self._betas(), _COLUMNS, width=screen_width),
            "",
            output.table(*output.portfolio_table([portfolio_document(report)]), width=screen_width),
            gauge + "  beta in its band",
            *map(Text, self._recent_lines),
        )
