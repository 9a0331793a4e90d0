"""A fixture that runs the command line."""

import logging
import sys
from types import SimpleNamespace

import pytest

from monitor.cli import main


@pytest.fixture
def command(capsys, caplog, monkeypatch):
    """Runs the command in this process, which spares a second of imports each time.

    It must exit with `code`, unless that is None.
    """

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["beta-monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop, caplog.at_level(logging.WARNING):
            main()
        out, err = capsys.readouterr()
        assert code in (None, stop.value.code or 0), err
        return SimpleNamespace(stdout=out, stderr=err)

    return run
