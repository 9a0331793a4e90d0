"""Fixtures and rules shared by every test."""

import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import DATA

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure in CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip(f"no market data at {DATA}")
    return DATA
