"""Filling in an HTML page, so that what users wrote stays text."""

import html
import json
import re
from importlib import resources
from typing import Any


def as_script(data: Any) -> str:
    """JSON that cannot end the script element that it stands in."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def filled(package: str, name: str, title: str, data: Any) -> str:
    """The package's page `name.html`, with its `name.css` and `name.js`, and this title and data."""

    def asset(ending: str) -> str:
        return (resources.files(package) / f"{name}.{ending}").read_text(encoding="utf-8")

    printable = title.encode(errors="backslashreplace").decode()
    parts = {
        "title": html.escape(printable),
        "data": as_script(data),
        "style": asset("css"),
        "script": asset("js"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts[found[1]], asset("html"))
