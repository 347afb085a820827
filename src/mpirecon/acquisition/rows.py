"""Which real rows a system has: channel by channel, frequency rising, real then imaginary."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from mpirecon.io.scan import Scan
from mpirecon.runtime.arrays import Array, blocks
from mpirecon.runtime.errors import InputError

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rows:
    channel: Array  # From 0.
    bin: Array
    imaginary: Array
    weight: Array  # Whitening and scale together.

    @classmethod
    def of(cls, channels: list[int], bins: Array, is_complex: bool) -> "Rows":
        parts = [False, True] if is_complex else [False]
        channel, bin_, imaginary = (
            a.ravel() for a in np.meshgrid(channels, bins, parts, indexing="ij")
        )
        return cls(channel, bin_, imaginary, np.ones(len(channel)))

    def __len__(self) -> int:
        return len(self.channel)

    def __getitem__(self, chosen: Array | slice) -> "Rows":
        return Rows(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def divided_by(self, divisor: Array | float) -> "Rows":
        return replace(self, weight=self.weight / divisor)

    def pick(self, spectra: Array) -> Array:
        """The rows' unweighted values from complex (channels, all bins)."""
        values = spectra[self.channel, self.bin]
        return np.where(self.imaginary, values.imag, values.real)

    def runs(self, bytes_each_bin: int) -> Iterator[tuple[slice, int, Array]]:
        """Consecutive rows, their one channel and their bins, in blocks of bounded memory."""
        for channel in np.unique(self.channel):
            first, end = np.searchsorted(self.channel, [channel, channel + 1])
            own = self.bin[first:end]
            bins = np.unique(own)
            for block in blocks(len(bins), bytes_each_bin):
                low, high = first + np.searchsorted(own, [bins[block][0], bins[block][-1] + 1])
                yield slice(low, high), int(channel), bins[block]

    def split(self, spectra: Array, bins: Array) -> Array:
        """The weighted real rows (rows, frames) of one channel's complex (bins, frames)."""
        parts = np.ascontiguousarray(spectra).view(spectra.real.dtype).reshape(*spectra.shape, 2)
        values = parts[np.searchsorted(bins, self.bin), :, self.imaginary.astype(int)]
        values *= self.weight[:, None].astype(values.dtype)
        return np.asarray(values)


def chosen_channels(scan: Scan, channels: list[int] | None) -> list[int]:
    """The config's channels, which count from 1, as indices."""
    if channels and max(channels) > scan.channels:
        raise InputError(
            f"channels: {scan.source.path} has {scan.channels} receive channel(s), and no channel "
            f"{max(channels)}. Count them from 1."
        )
    return [each - 1 for each in sorted(channels)] if channels else list(range(scan.channels))


def band_bins(calibration: Scan, others: list[Array], band_hz: list[float]) -> Array:
    """The bins inside the band, both ends included, that the other files hold too."""
    bins = np.sort(calibration.bins)
    for each in others:
        bins = bins[np.isin(bins, each)]
    if calibration.is_bare:
        return bins
    if not len(bins):
        raise calibration.source.refuse(
            "shares no frequency with the measurement. Export them with one frequencySelection."
        )
    (low, high), hertz = band_hz, calibration.frequencies(bins)
    inside = (hertz >= low * (1 - _ROUNDING)) & (hertz <= high * (1 + _ROUNDING))
    if not inside.any():
        raise InputError(
            f"band_hz: no frequency lies from {low:g} to {high:g} Hz. The files hold "
            f"{hertz[0]:.0f} to {hertz[-1]:.0f} Hz in steps of "
            f"{calibration.frequencies(np.ones(1))[0]:.4g} Hz. Write 80 kHz as 80e3."
        )
    drive = drive_frequencies(calibration)
    if len(drive) and high < drive.min() <= hertz[-1]:
        raise InputError(
            f"band_hz: {low:g} to {high:g} Hz lies below the drive field, where particles give no "
            "frequency to reconstruct from. The unit is Hz: write 80 kHz as 80e3."
        )
    return bins[inside]


def drive_frequencies(scan: Scan) -> Array:
    base, dividers = (
        scan.sequence.get(f"/acquisition/drivefield/{key}") for key in ("baseFrequency", "divider")
    )
    if base is None or dividers is None or not base[0] > 0:
        return np.empty(0)
    return np.asarray(base[0] / dividers[dividers > 0])


def band_diagnostics(scan: Scan, bins: Array) -> list[str]:
    if scan.is_bare:
        return []
    hertz, drive = scan.frequencies(bins), drive_frequencies(scan)
    found = {
        "0 Hz, which has no imaginary part and no signal": bins[0] == 0,
        "the Nyquist frequency, which has no imaginary part": 2 * bins[-1] == scan.samples,
        "a drive frequency, where feedthrough swamps the signal": np.any(
            (drive >= hertz[0]) & (drive <= hertz[-1])
        ),
    }
    return [f"band_hz includes {what}." for what, included in found.items() if included]


def dead_channel(scan: Scan, channel: int) -> str:
    return f"{scan.source.path}: channel {channel + 1} is dead. Leave it out with `channels`."


def no_signal(scan: Scan) -> InputError:
    return scan.source.refuse("holds no signal in the chosen band and channels. Choose others.")
