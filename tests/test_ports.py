"""Tests run in several processes at once, and their servers must never meet on a port."""

import subprocess
import sys

from tests.support import ROOT
from tests.support.ports import free_port

# If ports were drawn at random, dozens of so many would come twice.
COUNT = 1000
DRAW = f"""
from tests.support.ports import free_port
print(*(free_port() for _ in range({COUNT})))
"""


def test_no_port_is_given_out_twice_although_nothing_listens_on_it():
    ours = [free_port() for _ in range(COUNT)]
    printed = subprocess.check_output([sys.executable, "-c", DRAW], cwd=ROOT)
    theirs = [int(port) for port in printed.split()]
    assert len({*ours, *theirs}) == 2 * COUNT
