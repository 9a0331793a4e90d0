"""What tests and benchmarks share: real servers, an oracle and small helpers."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("BETA_MONITOR_TEST_DATA", ROOT.parent / "shared" / "data"))
