"""The frames of a measurement on the rows of its problem, group by group."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mpirecon.acquisition.frames import RowReader
from mpirecon.acquisition.transfer import transfer_divisor
from mpirecon.imaging.inversion import Inversion
from mpirecon.io import results
from mpirecon.io.images.reconstruction import Times
from mpirecon.io.scan import Scan
from mpirecon.noise.screening import recorded_groups
from mpirecon.runtime.arrays import Array, blocks
from mpirecon.runtime.threads import run_together, shares, thread_count

_FEWEST, _VALUES = 32, 1 << 20  # Groups and components of one read: enough to pay for opening it.

Weighted = list[Array]  # For each block of a problem, (images, patches, rows).


class Reader:
    """For the scan of an inversion, or any other with its header."""

    def __init__(self, inversion: Inversion) -> None:
        given, self.blocks = inversion.given, inversion.problem.blocks
        calibration, patches = given.calibrations[0].scan, given.measurement.patches
        kind = inversion.solver.kind
        # The sweeps and the filter work in float32, and would only convert anything wider.
        self.dtype = float if kind.denoises or kind.needs_entries else np.float32
        self.divisors = [transfer_divisor(each, calibration) for each in patches]
        # For each patch of the scan: its block, its place in there, and its rows.
        self.patches = {
            patch: (index, place, RowReader(block.rows, background, self.divisors[patch]))
            for index, block in enumerate(self.blocks)
            for place, (patch, background) in enumerate(
                zip(block.share.patches, block.backgrounds, strict=True)
            )
        }

    def read(
        self, patches: Sequence[Scan], groups: Sequence[list[Array]], dtype: type | None = None
    ) -> Weighted:
        """`groups` lists, for each patch, the stored frames of each image."""
        count, dtype = len(groups[0]), dtype or self.dtype
        weighted = [results.allocate(None, "", (count, *b.y.shape), dtype) for b in self.blocks]
        at_once = max(_FEWEST, min(_VALUES // (2 * len(patches[0].bins)), count // thread_count()))
        jobs = list(product(blocks(count, 1, at_once), self.patches))

        def share(first: int, end: int) -> None:
            for at, patch in jobs[first:end]:
                index, place, rows = self.patches[patch]
                rows.read(patches[patch], groups[patch][at], weighted[index][at, place])

        run_together(share, shares(len(jobs), thread_count()))
        return weighted


class Groups:
    """The images of a time series: the frames of each, and their times."""

    def __init__(self, inversion: Inversion, frames: Sequence[int] | None, size: int) -> None:
        measurement = inversion.given.measurement
        self.reader, self.patches = Reader(inversion), measurement.patches
        self.frames = recorded_groups(self.patches, frames, size)
        self.places = [  # For each patch, in frames from the start of its file.
            np.array([scan.acquired[each].mean() for each in own])
            for scan, own in zip(self.patches, self.frames, strict=True)
        ]
        seconds = measurement.files[0].frame_seconds
        sizes = np.array([len(each) for each in self.frames[0]])
        self.times = Times(self.places[0] * (seconds or 1.0), sizes, "s" if seconds else "frame")

    def __len__(self) -> int:
        return len(self.frames[0])

    def read(self, images: slice, dtype: type | None = None) -> Weighted:
        return self.reader.read(self.patches, [each[images] for each in self.frames], dtype)
