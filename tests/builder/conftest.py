"""These tests run commands in this process, as those of the command line do."""

from tests.cli.conftest import command  # noqa: F401
