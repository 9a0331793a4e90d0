"""Write the folder of a new format, with whichever `monitor` is on PYTHONPATH:

    PYTHONPATH=path/to/the/release python -m tests.store.releases.write

The folder is named after the format that the daemon wrote, and is never written twice. It holds
the latest story, which is the desk's.
"""

import shutil
import signal
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from tests.store.releases import folders
from tests.store.releases.desk_story import DeskStory
from tests.support.daemon import query
from tests.support.servers import Mosquitto, Postgres, Webhook

LAST_SIGNALS = {"stopped": signal.SIGTERM, "killed": signal.SIGKILL}
ATTEMPTS = 5
CHECKPOINTS = "SELECT checkpoint, sequence FROM instances"


@contextmanager
def new_story(scratch, url):
    with Mosquitto(scratch) as broker, Webhook() as webhook:
        yield DeskStory(scratch, broker, webhook, url)


def run_until_the_upgrade(scratch, new_database, ending):
    """Fill a new database, and return its URL and the daemon's last results."""
    for _ in range(ATTEMPTS):
        url = new_database()
        with new_story(scratch, url) as story:
            story.until_the_checkpoint()
        [first] = query(url, CHECKPOINTS)
        with new_story(scratch, url) as story:
            results = story.until_the_upgrade(LAST_SIGNALS[ending])
        [last] = query(url, CHECKPOINTS)

        # A start begins with a checkpoint, and a clean stop ends with one. On a busy machine, the
        # daemon may take a further one, which cuts the journal short.
        wanted = last["sequence"] if ending == "stopped" else first["sequence"] + 1
        if last["checkpoint"] == wanted:
            return url, results
    sys.exit("A checkpoint cut the journal short. Try again when the machine is less busy.")


def go_on(scratch, url):
    """Tell the rest of the story to the same release, and return its results at the end."""
    with new_story(scratch, url) as story:
        story.prepare()
        with story.daemon:
            story.resume()
            story.correct_the_past()
            story.finish()
            return story.results()


def record(scratch, folder, new_database, ending):
    """Save one database, and go on from a copy of it. Returns the results to expect."""
    url, results = run_until_the_upgrade(scratch, new_database, ending)
    saved = folder / format_name(url) / ending
    saved.mkdir(parents=True, exist_ok=True)
    folders.save(saved, url)

    copy = new_database()
    folders.restore(saved, copy)
    return {"at_the_upgrade": results, "at_the_end": go_on(scratch, copy)}


def format_name(url):
    """The name of the folder for the format that a database is in."""
    [row] = query(url, "SELECT max(version) AS version FROM recovery")
    name = f"format-{row['version']}"
    if (folders.RELEASES / name).exists():
        sys.exit(f"{name} exists, and a released format is never written again.")
    return name


def new_sqlite(scratch):
    return f"sqlite:///{mkdtemp(dir=scratch)}/state.db"


def main():
    with TemporaryDirectory() as scratch, Postgres() as postgres:
        drafts = Path(scratch, "drafts")
        recordings = [
            record(scratch, drafts, new_database, ending)
            for ending in folders.ENDINGS
            for new_database in (partial(new_sqlite, scratch), postgres.new_database)
        ]
        results = recordings[0]
        assert all(each == results for each in recordings), "the databases gave different results"

        [draft] = drafts.iterdir()
        folders.save_expected(draft, results)
        target = shutil.copytree(draft, folders.RELEASES / draft.name)
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
