"""The warnings that a study's jobs left in their logs."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from mpirecon.io.job_log import records_of


def logged_warnings(folder: Path, logs: Iterable[str]) -> list[str]:
    """Each once. One that only variants of a sweep raised names them."""
    variants: dict[str, dict[str, None]] = {}
    for log in logs:
        first, second, *_ = PurePosixPath(log).parts
        for text in (text for level, text in records_of(folder / log) if level == "WARNING"):
            variants.setdefault(text, {})[second if first == "_variants" else ""] = None
    return [
        text if "" in own else f"{text} (With {', '.join(own)}.)" for text, own in variants.items()
    ]
