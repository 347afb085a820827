"""What went wrong while a scan was recorded: dropped frames, a start-up ramp, and clipping.

Every method asks here before it averages. A dozen frames are read whole, and of the others a few
values each, so that this is no second pass over the file.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mpirecon.acquisition.frames import frame_groups, frame_range
from mpirecon.io.scan import Scan
from mpirecon.noise.clipping import clips
from mpirecon.noise.ramp import FEWEST_STEADY, ramp_length
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.diagnostics import Diagnostics, merged

_SAMPLED = 12  # Frames of the object, and as many empty ones.
_WINDOW = 32  # Values of every frame, around the peak of the strongest channel.
_LONGEST_RAMP = 4  # A ramp ends within the first of so many parts of the scan.
_LISTED = 6
_CLIPPED = "the receiver clipped"


def is_clipped(diagnostics: Iterable[str]) -> bool:
    """Whether a scan was, by the diagnostics of anything that was made from it."""
    return any(_CLIPPED in each for each in diagnostics)


def _named(frames: Array) -> str:
    """As in "frames 1 to 6, 9", counting the stored frames from 1."""
    frames = np.sort(frames) + 1
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_LISTED]]
    more = f" and more, {len(frames)} in all," * (len(runs) > _LISTED)
    return f"frame{'s' * (len(frames) > 1)} {', '.join(names)}{more}"


@dataclass(frozen=True)
class Screening:
    scan: Scan
    dropped: Array  # For each frame, whether it holds nothing, not even noise.
    starting: Array  # For each frame, whether it is part of a ramp.
    clipped: tuple[int, ...]  # Channels.

    @property
    def recorded(self) -> Array:
        """For each frame, whether it holds data. A film shows these, with any ramp."""
        masked = self.scan.is_masked
        return np.asarray(~self.dropped if masked is None else ~(self.dropped | masked))

    @property
    def sound(self) -> Array:
        """For each frame, whether it belongs in a mean."""
        return np.asarray(self.recorded & ~self.starting)

    def among(self, frames: Array) -> Array:
        """Those of the frames to average. Whoever asks for nothing but a ramp gets it."""
        for usable in (self.sound, self.recorded):
            if usable[frames].any() or not len(frames):
                return np.asarray(frames[usable[frames]])
        raise self.scan.source.refuse(
            f"no data in {_named(frames)}: dropped or masked. Choose other frames."
        )

    def diagnostics(self, frames: Array) -> Diagnostics:
        """For a mean of these frames, less that of the scan's empty ones."""
        asked = np.union1d(frames, np.flatnonzero(self.scan.is_empty))
        left_out = np.setdiff1d(asked[~self.sound[asked]], self.among(frames))
        path, found = self.scan.source.path, []
        if len(dropped := left_out[self.dropped[left_out]]):
            found.append(
                f"{path}: the receiver dropped {_named(dropped)}, with no signal and no noise. "
                "The image leaves that out."
            )
        if len(starting := left_out[self.starting[left_out]]):
            found.append(
                f"{path}: the signal is still rising in {_named(starting)}, as when a scanner "
                "starts up. The mean leaves that out; a time series shows it."
            )
        if self.clipped:
            channels = ", ".join(str(each + 1) for each in self.clipped)
            found.append(
                f"{path}: {_CLIPPED} the signal of channel {channels}, so the image is distorted "
                "and its concentrations are too low. Scan again with less gain or less tracer."
            )
        return merged(found)


def _spread(frames: Array) -> Array:
    places = np.linspace(0, len(frames) - 1, min(_SAMPLED, len(frames)))
    return np.asarray(frames[places.round().astype(int)])


def _is_flat(values: Array) -> Array:
    """For (frames, channels, values). A receiver that is off may give any constant level."""
    level = 0 if np.iscomplexobj(values) else values[..., :1]
    return np.asarray((values == level).all(axis=(1, 2)))


def _vectors(values: Array, unit: float) -> Array:
    """Real (frames, values), without the receiver's offset."""
    values = values / np.float64(unit)
    if np.iscomplexobj(values):
        return np.asarray(values.reshape(len(values), -1).view(float))
    values -= values.mean(axis=2, keepdims=True)
    return np.asarray(values.reshape(len(values), -1))


class _Reader:
    """Whole frames, each read once."""

    def __init__(self, scan: Scan, first: Array) -> None:
        self.scan = scan
        self.known = dict(zip(first.tolist(), scan.excerpt(first), strict=True))

    def __call__(self, frames: Array) -> Array:
        if len(new := np.setdiff1d(frames, list(self.known))):
            self.known |= zip(new.tolist(), self.scan.excerpt(new), strict=True)
        return np.array([self.known[each] for each in frames.tolist()])


def _glance(read: _Reader) -> tuple[Array, int]:
    """For each frame whether it is flat, and the frame whose peak is the highest."""
    scan, frames = read.scan, np.arange(read.scan.frames)
    if len(read.known) == scan.frames:
        return _is_flat(read(frames)), 0
    floats = (np.asarray(each, np.result_type(each, np.float32)) for each in read.known.values())
    height = reduce(np.maximum, (np.abs(each - each[..., :1]) for each in floats))
    channel, peak = map(int, np.unravel_index(height.argmax(), height.shape))
    start = max(0, peak % scan.stored_values - _WINDOW // 2)
    windows = scan.excerpt(frames, [channel], slice(start, start + _WINDOW))
    flat = _is_flat(windows)
    for some in np.array_split(np.flatnonzero(flat), -(-flat.sum() // _SAMPLED) or 1):
        flat[some] = _is_flat(scan.excerpt(some)) if len(some) else False
    return flat, int(np.abs(windows - windows.mean(axis=2, keepdims=True)).max((1, 2)).argmax())


def _starting(read: _Reader, frames: Array, background: Array) -> Array:
    """Those of the frames, in order of time, that are a ramp."""
    leading, rest = np.split(frames, [len(frames) // _LONGEST_RAMP + 1])
    if len(rest) < FEWEST_STEADY:
        return frames[:0]
    steady = read(_spread(rest))
    unit = float(np.abs(steady).max()) or 1.0  # So that no square overflows.
    each = (_vectors(read.scan.excerpt(frame), unit)[0] for frame in leading[:, None])

    def empty() -> Array:
        return _vectors(read(background), unit) if len(background) else background

    return frames[: ramp_length(each, _vectors(steady, unit), empty)]


def _clipped(scan: Scan, values: Array) -> tuple[int, ...]:
    if scan.is_bare or scan.has_frequency_selection:
        return ()
    if np.iscomplexobj(values):
        values = np.fft.irfft(values[..., np.argsort(scan.bins)], scan.samples)
    return tuple(c for c in range(scan.channels) if clips(values[:, c]))


def _in_time(scan: Scan, among: Array) -> tuple[Array, Array]:
    """Those of the object, and the empty ones."""
    frames = np.argsort(scan.acquired, kind="stable")
    frames = frames[among[frames]]
    return frames[~scan.is_empty[frames]], frames[scan.is_empty[frames]]


def _sample(frames: Array) -> Array:
    """All of a few, or else those that `_starting` will take for steady."""
    return (
        frames if len(frames) <= _SAMPLED else _spread(frames[len(frames) // _LONGEST_RAMP + 1 :])
    )


def screen(scan: Scan) -> Screening:
    """For one patch of a measurement, or of a scan of the empty scanner."""
    dropped, starting = np.zeros((2, scan.frames), bool)
    if scan.grid is not None:  # A calibration: its frames are not meant to be alike.
        return Screening(scan, dropped, starting, ())
    given = ~dropped if scan.is_masked is None else ~scan.is_masked
    groups = _in_time(scan, given)
    read = _Reader(scan, np.sort(np.concatenate([_sample(each) for each in groups])))
    flat, strongest = _glance(read)
    # Data without noise are flat wherever there is no signal.
    if not any(len(each) and flat[each].all() for each in groups):
        dropped = flat & given
    foreground, background = _in_time(scan, given & ~dropped)
    starting[_starting(read, background, background[:0])] = True
    starting[_starting(read, foreground, _sample(background))] = True
    telling = np.union1d(_sample(foreground if len(foreground) else background), [strongest])
    return Screening(scan, dropped, starting, _clipped(scan, read(telling)))


def sound_frames(scan: Scan, empty: Scan | None, frames: Array) -> tuple[Array, Array, Diagnostics]:
    """Of `frames`, those to average; the background frames, which are `empty`'s if it is given."""
    own = screen(scan)
    source, found = own, own.diagnostics(frames)
    background = np.flatnonzero((empty or scan).is_empty)
    if empty is not None:  # It counts as empty throughout, unless it flags some frames.
        source, background = (
            screen(empty),
            background if len(background) else np.arange(empty.frames),
        )
        found = merged(found, source.diagnostics(np.flatnonzero(~empty.is_empty)))
    return own.among(frames), source.among(background), found


def recorded_groups(
    patches: Sequence[Scan], frames: Sequence[int] | None, size: int
) -> list[list[Array]]:
    """For each patch, the frames of each image of a film, less those that any patch lacks."""
    groups = [frame_groups(each, frames, size) for each in patches]
    lacking = np.any(
        [~screen(each).recorded[frame_range(each, frames)] for each in patches], axis=0
    )
    kept = np.split(~lacking, range(size, len(lacking), size))
    return [[g[k] for g, k in zip(own, kept, strict=True) if k.any()] for own in groups]
