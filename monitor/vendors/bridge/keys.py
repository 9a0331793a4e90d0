"""Reads a vendor's key, and keeps it out of whatever is shown to people."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from monitor.common.encodings import read_text
from monitor.core.base.errors import InputError
from monitor.vendors.bridge.protocols import VENDORS


def read_key(vendor: str, file: Path | None) -> list[str]:
    """Return the key's parts from the file, or else from the environment."""
    variables = VENDORS[vendor].key_variables
    if file and not variables:
        raise InputError(f"{vendor} needs no key, so leave out --key-file")
    if file:
        try:
            parts = read_text(file).split()
        except InputError:  # The name is left out, because it may be the key, given by mistake.
            raise InputError("--key-file must name a text file that can be read") from None
    else:
        parts = [part for name in variables for part in os.environ.get(name, "").split()]
    if len(parts) != len(variables):
        content = "only the key" if len(variables) == 1 else "the key's id and then its secret"
        raise InputError(
            f"{vendor} needs a key: set {' and '.join(variables)}, "
            f"or give a --key-file that holds {content}"
        )
    return parts


def redact(text: str, secrets: Iterable[str]) -> str:
    """Make a text from outside fit for the log: one short line, with no secret and no URL."""
    for secret in sorted(secrets, key=len, reverse=True):
        for spelling in (secret, quote(secret, safe="")):
            text = re.sub(re.escape(spelling), "***", text, flags=re.IGNORECASE)
    text = re.sub(r"\w+://\S*[?@]\S*|\?\S+=\S*", "***", text)
    return "".join(letter if letter.isprintable() else " " for letter in text[:300])
