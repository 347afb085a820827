"""Small results as JSON."""

import json
from pathlib import Path
from typing import Any

from mpirecon.io.marks import FORMAT_VERSION


def write_record(path: Path, record: dict[str, Any]) -> None:
    path.write_text(json.dumps({"format_version": FORMAT_VERSION} | record, indent=2) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text()))
