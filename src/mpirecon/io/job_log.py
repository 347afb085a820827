"""The log that a job writes, and reading it back."""

import re
from pathlib import Path

FORMAT = "%(asctime)s %(levelname)s %(message)s"
_RECORD = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d+ ([A-Z]+) ", re.M)


def text_of(log: str | Path) -> str:
    """Nothing if the job left no log."""
    try:
        return Path(log).read_text("utf-8", "replace")
    except OSError:
        return ""


def records_of(log: str | Path) -> list[tuple[str, str]]:
    """Each level with its message, which may have several lines."""
    _, *parts = _RECORD.split(text_of(log))
    return list(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))
