"""The estimators. Format 2 had one array of fading moments, and format 3 gives each its own."""

from monitor.store.upgrades.plain import Stored, from_array, to_array

# The samples of format 2's moments.
_EWMA = slice(0, 1)
_WELCH = slice(1, 2)
_SHRUNK = slice(2, 5)


def upgrade_estimators(stored: Stored) -> None:
    decay = stored.pop("decay")
    moments = decay["moments"]
    stored["states"] = {
        "ewma": {"moments": _samples(moments, _EWMA)},
        "welch": {"moments": _samples(moments, _WELCH)},
        "forecast": {
            "shrunk": _samples(moments, _SHRUNK),
            "prior": decay["prior"],
            "unshrunk": decay["unshrunk"],
        },
    }


def _samples(moments: Stored, samples: slice) -> Stored:
    """In each array of some moments, the sample is the last axis but one."""
    return {name: from_array(to_array(packed)[..., samples, :]) for name, packed in moments.items()}
