"""Replaces a file in one step, so that a reader sees either all of the new text or none of it."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from monitor.core.base.errors import Failure


def write_whole(path: Path, text: str, check: Callable[[Path], None] | None = None) -> None:
    """Write a file, unless it already has this text. `check` may refuse the draft by raising."""
    path = path.resolve()
    content = text.encode()
    draft = path.with_name(f".{path.name}.{os.getpid()}")  # The daemon skips hidden files.
    try:
        if path.exists() and path.read_bytes() == content:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if check:
                check(draft)
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise Failure(f"{path}: cannot be written: {error.strerror}") from None
