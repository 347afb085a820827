"""Previews from a second process, which loads Matplotlib while the first makes the image."""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

from mpirecon.runtime.collector import collect_seldom
from mpirecon.runtime.threads import thread_count

if TYPE_CHECKING:
    from mpirecon.api.image import Image

Paint = Callable[["Image"], Callable[[], bytes]]  # It starts a PNG, which the result waits for.
_SENT_BYTES = 1 << 27  # A longer film may be mapped, and would not fit the memory.


def _here(image: "Image") -> bytes:
    return image.plot().png()


def _started() -> "subprocess.Popen[bytes] | None":
    if thread_count() == 1 or "matplotlib.figure" in sys.modules:
        return None
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return None


@contextlib.contextmanager
def painter() -> Iterator[Paint]:
    """What the other process fails at is done here, where errors show."""
    if (other := _started()) is None:
        yield lambda image: partial(_here, image)
        return
    waiting = ThreadPoolExecutor(1)

    def ask(image: "Image") -> bytes | None:
        assert other.stdin and other.stdout
        if image.concentration.nbytes > _SENT_BYTES:
            return None
        try:
            pickle.dump(image, other.stdin)
            other.stdin.flush()
            return bytes(pickle.load(other.stdout))
        except (OSError, EOFError, TypeError, pickle.PickleError):
            other.kill()
            return None

    def paint(image: "Image") -> Callable[[], bytes]:
        reply = waiting.submit(ask, image)
        return lambda: reply.result() or _here(image)

    try:
        yield paint
    finally:
        other.kill()  # It writes no file.
        waiting.shutdown()
        with contextlib.suppress(OSError):
            other.communicate()


def _serve() -> None:
    """Until the pipe closes, as it does if the command is killed."""
    collect_seldom()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    import mpirecon.api.image
    import mpirecon.plots.preview  # noqa: F401
    from mpirecon.plots.canvas import Heading, Sheet

    Sheet(Heading("The first picture loads the fonts.", simulated=True), 0.1).png()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        pickle.dump(_here(pickle.load(sys.stdin.buffer)), replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
