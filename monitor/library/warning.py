"""The Python API's warning."""

import sys
import warnings
from types import FrameType


class InputWarning(UserWarning):
    """The data is doubtful, or something about it had to be assumed."""


def warn(message: str) -> None:
    """Warn at the user's own line, which is the nearest one outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and _is_ours(frame):
        level += 1
        frame = frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    """The exit of a context manager counts too."""
    module = str(frame.f_globals.get("__name__"))
    return module.startswith((f"{__package__}.", "contextlib"))
