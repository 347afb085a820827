"""Taking over the standard output and error of this process, and so of the jobs that it starts."""

import codecs
import os
import sys
from contextlib import suppress

_STANDARD = (1, 2)


class Capture:
    def __init__(self) -> None:
        self._saved = [os.dup(each) for each in _STANDARD]
        self.real_stderr = os.fdopen(
            os.dup(2), "w", encoding=sys.stderr.encoding, errors="backslashreplace"
        )
        self._decoder = codecs.getincrementaldecoder(sys.stderr.encoding)("replace")
        self._pipe, inlet = os.pipe()
        os.set_blocking(self._pipe, False)
        self._redirect([inlet, inlet])
        os.close(inlet)

    def _redirect(self, targets: list[int]) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        for target, standard in zip(targets, _STANDARD, strict=True):
            os.dup2(target, standard)

    def read(self) -> str:
        """All that has arrived, without waiting."""
        text = ""
        with suppress(BlockingIOError):
            while chunk := os.read(self._pipe, 1 << 16):
                text += self._decoder.decode(chunk)
        return text

    def restore(self) -> None:
        """The pipe stays open, for its last bytes and for any job that is still ending."""
        self._redirect(self._saved)
