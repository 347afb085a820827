"""Progress on the console, for steps that turn out to be long. Silent until a front asks."""

import sys
from collections.abc import Iterable, Sized
from typing import Any

_shown = False


def show(on: bool = True) -> None:
    """Turn the bars on or off for this process."""
    global _shown
    _shown = on


def progress(items: Iterable[Any] | None, label: str, **options: Any) -> Any:
    if isinstance(items, Sized) and len(items) < 2:  # There is none to show.
        return items
    from tqdm import tqdm

    if not _shown:
        return tqdm(items, disable=True, **options)
    interval = 0.5 if sys.stderr.isatty() else 10.0
    return tqdm(items, desc=label, delay=3, mininterval=interval, ascii=True, **options)
