"""Gathering the warnings that the library logs, so that a result can carry them."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_collecting: Counter[int] = Counter()  # By thread.


class DataWarning(UserWarning):
    """The image was made, but something about its data deserves a look."""


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread, self.texts = threading.get_ident(), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        # A thread that does not collect for itself is a worker, and may be ours.
        ours = record.thread == self.thread or not _collecting[record.thread or 0]
        if ours and record.getMessage() not in self.texts:
            self.texts.append(record.getMessage())


@contextmanager
def collected() -> Iterator[list[str]]:
    collector, log = _Collector(), logging.getLogger("mpirecon")
    _collecting[collector.thread] += 1
    log.addHandler(collector)
    try:
        yield collector.texts
    finally:
        log.removeHandler(collector)
        _collecting[collector.thread] -= 1
