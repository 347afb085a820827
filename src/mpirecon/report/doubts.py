"""The warnings that a study's jobs left in their logs."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

_RECORD = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d+ ([A-Z]+) ", re.M)


def _warnings_in(log: Path) -> list[str]:
    parts = _RECORD.split(log.read_text("utf-8", "replace") if log.is_file() else "")
    records = zip(parts[1::2], parts[2::2], strict=True)
    return [text.strip() for level, text in records if level == "WARNING"]


def logged_warnings(folder: Path, logs: Iterable[str]) -> list[str]:
    """Each once. One that only variants of a sweep raised names them."""
    variants: dict[str, dict[str, None]] = {}
    for log in logs:
        first, second, *_ = PurePosixPath(log).parts
        for text in _warnings_in(folder / log):
            variants.setdefault(text, {})[second if first == "_variants" else ""] = None
    return [
        text if "" in own else f"{text} (With {', '.join(own)}.)" for text, own in variants.items()
    ]
