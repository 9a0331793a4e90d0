"""A book's report as one HTML file, drawn by the status page's own scripts and styles."""

import json
import posixpath
import re
from base64 import b64encode
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import msgspec

_STATIC = Path(__file__).with_name("static")
_ENTRY = "report.js"
_IMPORTED_PATH = re.compile(r'(?<= from ")\.[^"]+(?=";)')
_POLICY = "default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'"


def render(document: dict[str, Any], mark: str = "") -> str:
    """The page for a document, whose fields `static/report.js` lists. It needs no network.

    `mark` is an element for its head.
    """
    # With no "<" in it, a user's text cannot end the script element.
    data = msgspec.json.encode(document).decode().replace("<", r"\u003c")
    return f"""{page_start(document["portfolio"]["name"], _POLICY, mark)}
<script type="application/json" id="document">{data}</script>
<script type="importmap">{_import_map()}</script>
<script type="module">import "{_ENTRY}";</script>
</head>
<body><noscript>This report needs JavaScript. Open it in a web browser.</noscript></body>
</html>
"""


def page_start(title: str, policy: str, mark: str) -> str:
    """What every page of a report begins with. Its head is still open."""
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
{mark}
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)} · beta report</title>
<style>{_style()}</style>"""


@cache
def _style() -> str:
    return (_STATIC / "style.css").read_text("utf-8")


@cache
def _import_map() -> str:
    modules: dict[str, str] = {}
    _embed(_ENTRY, modules)
    return json.dumps({"imports": modules})


def _embed(name: str, modules: dict[str, str]) -> None:
    """Add a script and all that it imports to an import map, as data URLs.

    A data URL has no folder, so each relative import becomes the script's name in the map.
    """

    def resolve(path: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), path[0]))
        _embed(imported, modules)
        return imported

    if name not in modules:
        source = _IMPORTED_PATH.sub(resolve, (_STATIC / name).read_text("utf-8"))
        modules[name] = f"data:text/javascript;base64,{b64encode(source.encode()).decode()}"
