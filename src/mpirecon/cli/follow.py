"""`mpirecon reconstruct --follow`: a live preview while a scan is recorded, and then its film.

The preview comes from a stream, which skips frames if it must. The film is made at the end, of
all frames, as if their file had been given without --follow.
"""

import argparse
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpirecon.acquisition.folder import Folder
from mpirecon.api.image import Image
from mpirecon.api.reconstructor import Reconstructor
from mpirecon.api.settings import ScanKeywords
from mpirecon.api.stream import Stream
from mpirecon.cli.painter import Paint, painter
from mpirecon.io.disk.drafts import drafted
from mpirecon.io.images.exchange import require_no_scan
from mpirecon.io.mdf.growing import GrowingFile
from mpirecon.io.mdf.recording import Recording, open_measurement
from mpirecon.runtime.errors import WARNING, InputError

_OF_THE_FILM: ScanKeywords = {"regions": None, "fiducial": None}  # The preview has none.
_POLL_SECONDS = 0.02
_MOST_LAG = 1.0  # Seconds of work that may wait before the preview skips to the newest frames.
_BACKGROUND_FRAMES = 200  # Of those that came before the first image.


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C ends the following, between two images. The next one ends the command."""
    stop, names = threading.Event(), (signal.SIGINT, signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = [signal.signal(name, handle) for name in names]
    try:
        yield stop
    finally:
        for name, handler in zip(names, before, strict=True):
            signal.signal(name, handler)


class _Preview:
    """It is drawn on another thread, and shows the newest image whenever that thread is free."""

    def __init__(self, scanner: Reconstructor, recording: Recording, path: Path, paint: Paint):
        self._scanner, self._recording, self._path, self._paint = scanner, recording, path, paint
        self._stream, self._shown, self._seconds = Stream(scanner, _OF_THE_FILM), 0, list[float]()
        self._pool, self._drawing = ThreadPoolExecutor(1), list[Future[None]]()
        self._newest: Image | None = None
        self._said: set[str] = set()

    def warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            print(WARNING + text, file=sys.stderr, flush=True)

    def _draw(self, image: Image) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with drafted(self._path) as draft:
            draft.write_bytes(self._paint(image))

    def advance(self) -> bool:
        """Make one more image, if its frames have come."""
        recording, size = self._recording, self._stream.group
        if self._newest is not None and all(each.done() for each in self._drawing):
            for each in self._drawing:
                each.result()
            self._drawing, self._newest = [self._pool.submit(self._draw, self._newest)], None
        frames = np.flatnonzero(~recording.is_empty)
        if not (waiting := len(frames) // size - self._shown):
            return False
        # The median, since the set-up and the choice of α are slow but seldom.
        if (
            waiting > 1
            and len(self._seconds) > 2
            and waiting * np.median(self._seconds) > _MOST_LAG
        ):
            self._shown += waiting - 1
            self.warn(
                f"{recording.path}: the preview has fallen behind, and skips to the newest frames. "
                "The film will have them all. To keep up, raise --group or use --method rsvd1."
            )
        empty = np.flatnonzero(recording.is_empty)[-_BACKGROUND_FRAMES:]
        if not self._seconds and len(empty) and self._scanner._own.get("empty") is None:
            self._stream = Stream(self._scanner, _OF_THE_FILM | {"empty": recording.scan(empty)})
        began, group = time.perf_counter(), frames[self._shown * size :][:size]
        self._newest, self._shown = self._stream(recording.scan(group)), self._shown + 1
        self._seconds = [*self._seconds[-8:], time.perf_counter() - began]
        return True

    def close(self) -> None:
        self._pool.shutdown()


def _watch(recording: Recording, preview: _Preview, patience: float) -> None:
    """Until the recording is complete, falls silent, or the user stops it."""
    with _stop_on_signal() as stop:
        state, since, is_drawing = (0, ""), time.monotonic(), True
        while not stop.is_set():
            recording.poll()
            if recording.is_complete:
                return
            if state != (now := (len(recording.is_empty), recording.trouble)):
                state, since = now, time.monotonic()
            # Before the first foreground frame, the object may still be on its way in.
            has_begun = recording.trouble or not recording.is_empty.all()
            if has_begun and time.monotonic() - since > patience:
                print(f"No frame has come for {patience:g} s.", flush=True)
                return
            try:
                if not (is_drawing and preview.advance()):
                    stop.wait(_POLL_SECONDS)
            except InputError as error:  # Frames that are yet to come may mend it.
                preview.warn(f"the preview has stopped: {error}")
                is_drawing = False
    recording.poll()


def _frames_in(path: Path) -> int | None:
    """Those of a finished file, if it can be used as it is."""
    try:
        return open_measurement(path).frames
    except InputError:
        return None


def follow(
    scanner: Reconstructor,
    options: argparse.Namespace,
    scans: Sequence[str],
    inputs: Sequence[Path],
    outputs: Sequence[Path],
) -> Image:
    """The film of the frames that came. The last of `outputs` is the preview."""
    if len(scans) > 1 or options.fine or not options.patience > 0:
        raise InputError("--follow: takes one file or folder, no --fine, and a --patience over 0.")
    for output in outputs:
        require_no_scan(output)
    path = Path(scans[0]).expanduser()
    if not path.is_dir() and path.suffix.lower() not in (".mdf", ".h5", ".hdf", ".hdf5"):
        raise InputError(
            f"{path}: is no folder, and no name of an MDF file. Make the folder first."
        )
    recording = Folder(path, [*inputs, *outputs]) if path.is_dir() else GrowingFile(path)
    with closing(recording), painter() as paint:
        with closing(_Preview(scanner, recording, outputs[-1], paint)) as preview:
            print(f"Following {path}, with a preview in {outputs[-1]}. Ctrl-C ends it.", flush=True)
            _watch(recording, preview, options.patience)
        count = len(recording.is_empty)
        if recording.is_empty.all():
            raise InputError(recording.trouble or f"{path}: no foreground frame came. Record one.")
        print(f"Making the film of {np.sum(~recording.is_empty)} frames.", flush=True)
        is_whole = recording.is_complete and _frames_in(path) == count
        scan = path if is_whole else recording.scan(np.arange(count))
    keywords: ScanKeywords = {"series": scanner._own.get("series") or True}
    film = scanner._reconstruct(scan, keywords)
    lost = [f"the film ends before {recording.trouble}"] if recording.trouble else []
    header = recording.carried | {"acquisition/numFrames": count}
    return replace(film, header=header, diagnostics=(*film.diagnostics, *lost))
