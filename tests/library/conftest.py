"""These tests compare the library with commands that run in this process."""

import json

import pytest

from tests.cli.conftest import command  # noqa: F401


@pytest.fixture
def json_of(command, tmp_path, monkeypatch):  # noqa: F811
    """Gives a command's document. It and the test run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: json.loads(command(*arguments, "--format", "json").stdout)
