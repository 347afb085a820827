"""Progress on the console, for steps that turn out to be long."""

import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, label: str, **options: Any) -> Any:
    interval = 0.5 if sys.stderr.isatty() else 10.0
    return tqdm(items, desc=label, delay=3, mininterval=interval, ascii=True, **options)
