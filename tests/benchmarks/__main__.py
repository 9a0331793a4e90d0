"""`make bench`: the table of docs/performance.md. Arguments choose among its parts."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks import books, disk, latency, page, restatement, throughput, updates
from tests.benchmarks.files import growth, peers

PARTS = {
    "throughput": throughput.rows,
    "postgresql": throughput.postgresql_rows,
    "latency": latency.rows,
    "updates": updates.rows,
    "books": books.rows,
    "restatement": restatement.rows,
    "disk": disk.rows,
    "page": page.rows,
    "files": peers.rows,
    "growth": growth.rows,
}

print("| measure | beta-monitor | beside |\n|---|---|---|")
for part in sys.argv[1:] or PARTS:
    with TemporaryDirectory() as folder:
        for row in PARTS[part](Path(folder)):
            print("|", " | ".join(row), "|", flush=True)
