"""`mpirecon.Image` and `mpirecon.load`."""

import json
import os
import warnings
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mpirecon.config.resolve import changed
from mpirecon.io.disk.drafts import drafted
from mpirecon.io.grid import Grid
from mpirecon.io.images import exchange
from mpirecon.io.images.reconstruction import Reconstruction
from mpirecon.methods.solver import Solver
from mpirecon.notices import DataWarning
from mpirecon.runtime.arrays import Array
from mpirecon.runtime.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mpirecon.plots.canvas import Sheet


@dataclass(frozen=True, eq=False, repr=False)
class Image(Reconstruction):
    """`concentration` is (z, y, x), in `unit`, on `grid`.

    Named `tracers` add an axis just before z. A time series, or a study's path along α, adds one
    in front, and `image[i]` picks from it.

    Attributes:
        rule: The rule that chose α, or None if α was given.
        flag: What that rule said of its choice.
        header: The scan's MDF fields, which an export carries over.
    """

    rule: str | None = None
    flag: str = ""
    header: dict[str, Any] | None = None

    @classmethod
    def of(
        cls,
        result: Reconstruction,
        provenance: dict[str, Any],
        rule: str | None = None,
        flag: str = "",
        header: dict[str, Any] | None = None,
    ) -> "Image":
        """A solver's result as an image.

        Args:
            result: The concentration, and how it came about.
            provenance: The settings, the inputs' hashes and the versions.
            rule: The rule that chose α.
            flag: What that rule said of its choice.
            header: The scan's MDF fields.
        """
        own = {each.name: getattr(result, each.name) for each in fields(Reconstruction)}
        record = provenance | {"rule": rule, "flag": flag, "warnings": list(result.diagnostics)}
        own["provenance"] = record
        return cls(**own, rule=rule, flag=flag, header=header)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What deserves a look, each as a sentence that names the cause and the fix."""
        return self.diagnostics

    @property
    def solver(self) -> Solver:
        """The method with its rank or threshold."""
        return Solver.of(self.facts)

    @property
    def method(self) -> str:
        """Its name, as the keyword takes it."""
        return self.facts.method

    @property
    def time(self) -> Array | None:
        """Of each image of a series: in seconds, or in frames where the file does not say."""
        return self.times.time if self.times else None

    @property
    def settings(self) -> dict[str, Any]:
        """By keyword, including those that the files decided."""
        known = self.provenance.get("settings")
        if known is None:  # From a study.
            variant = self.provenance.get("job", {}).get("settings", {}).get("variant", {})
            config = changed(self.provenance.get("config", {}), variant)
            keys = ["background", "band_hz", "channels", *self.solver.kind.settings]
            keys += ["seed", "rsvd"] * self.solver.kind.is_reduced
            known = {"method": self.method, "weighting": self.facts.weighting}
            known |= {"rank": self.facts.rank} | {key: config.get(key) for key in keys}
        is_one_problem = self.times and self.rule == "auto" and self.solver.kind.denoises
        alpha = "auto" if is_one_problem else self.alpha  # Each of its frames has its own.
        return {k: v for k, v in known.items() if v is not None} | {"alpha": alpha}

    @property
    def regions(self) -> "pd.DataFrame | None":
        """The iron of each region, or None if no `regions` were given.

        The columns are `region`, `volume_ul`, `iron_ug`, its 95 % interval `low_ug` to `high_ug`,
        and `detection_limit_ug`; also `tracer` and `time_s` where there are several. Where the
        calibration gives no concentration, the names end in `_samples`, not `_ug`.
        """
        if (stored := self.stored_regions) is None:
            return None
        import pandas as pd

        return pd.DataFrame(stored.table)

    @property
    def maps(self) -> dict[str, "Image"]:
        """Of a time series: `peak`, `time_to_peak`, `area_under_curve` and `mean_transit_time`."""
        from mpirecon.analysis.regions.kinetics import kinetic_maps

        if not self.times:
            raise InputError("Only a time series has maps. Reconstruct with group=1.")
        return kinetic_maps(self)

    @property
    def is_stack(self) -> bool:
        """Whether it is a time series or a path along α."""
        return self.concentration.ndim > len(self.space.shape)

    def __getitem__(self, index: int) -> "Image":
        if not self.is_stack:
            raise TypeError("This is a single image. Index its concentration instead.")
        return self.at(index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.concentration, dtype, copy=copy)

    def refined(self) -> "Image":
        """The same image on the finer grid on which `tv` solved it.

        Raises:
            InputError: It is of another method, a time series, or from an export.
        """
        if self.fine is None:
            raise InputError(
                "Only images of tv have a finer grid, and not as a time series or from an export."
            )
        grid = self.grid
        finer = Grid.of(self.fine.shape[:-4:-1], grid.field_of_view_mm, grid.centre_mm)
        shape = self.concentration.shape[:-3] + finer.shape
        space = replace(self.space, grid=finer)
        image = replace(self, concentration=self.fine.reshape(shape), space=space, fine=None)
        stored = self.stored_regions
        return image.with_regions(stored.refined(grid.shape, finer.shape)) if stored else image

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it, with its provenance and its regions' table. A scan is never overwritten.

        Args:
            path: Its ending gives the format: MDF (.mdf), NIfTI (.nii, .nii.gz), whole (.h5), a
                picture (.png, .pdf), a film (.gif), or the regions' table alone (.csv).
        """
        target = Path(path).expanduser()
        name = target.name.lower()
        tables = [".csv"] * bool(self.stored_regions)
        if not name.endswith((".h5", ".png", ".pdf", ".gif", *exchange.SUFFIXES, *tables)):
            raise InputError(
                f"{path}: must end in .mdf, .nii, .nii.gz, .h5, .png, .pdf or .gif. Rename it."
                + " Only an image with regions has a table for .csv." * name.endswith(".csv")
            )
        if np.ndim(self.alpha) and name.endswith(exchange.SUFFIXES):
            raise InputError(f"{path}: takes one α, and this has {len(self.alpha)}. Save image[i].")
        exchange.require_no_scan(target)
        target.parent.mkdir(parents=True, exist_ok=True)
        with drafted(target) as draft:
            if name.endswith(".h5"):
                self.store(draft)
            elif name.endswith(".csv"):
                from mpirecon.io.tables.files import write_csv

                write_csv(draft, self.regions, self.simulated)
            elif name.endswith(exchange.SUFFIXES):
                exchange.write(draft, self, self.header, self.rule, self.flag)
            elif name.endswith(".gif"):
                from mpirecon.plots.animation import write_gif

                write_gif(draft, self, self.summary, self.warnings)
            else:
                self.plot().write(draft)
        for text in exchange.limits(target, self):
            warnings.warn(text, DataWarning, stacklevel=2)

    def plot(self, anatomy: str | os.PathLike[str] | None = None) -> "Sheet":
        """A Matplotlib figure of slices through the brightest region, or of a series' frames.

        Args:
            anatomy: A CT or MR volume as NIfTI, in the scanner's coordinates, to lay the image
                over. A time series then shows its peak.
        """
        from mpirecon.plots.preview import preview

        return preview(self, self.summary, self.warnings, anatomy)

    def plot_curves(self) -> "Sheet":
        """A Matplotlib figure of each region's iron over time, within its interval."""
        from mpirecon.plots.page import Heading
        from mpirecon.plots.region_curves import region_curves

        if not self.times or (stored := self.stored_regions) is None:
            raise InputError("Only a time series with regions has curves. Give group and regions.")
        return region_curves(Heading("Iron over time", self.simulated, self.warnings), stored)

    @property
    def summary(self) -> str:
        """The method, the weighting and α, in a line."""
        label = self.solver.kind.label + f", k = {self.facts.rows}" * self.solver.kind.is_reduced
        alpha = f"{len(self.alpha)} values of α" if np.ndim(self.alpha) else f"α = {self.alpha:.3g}"
        alpha = alpha if np.isfinite(self.alpha).all() else "α unknown"
        notes = "; ".join(filter(None, [self.rule, self.flag]))
        return f"{label}, {self.facts.weighting}, {alpha}" + f" ({notes})" * bool(notes)

    def __repr__(self) -> str:
        origin = ", from SIMULATED data" * self.simulated
        count = f"; {len(self.warnings)} warning(s)" * bool(self.warnings)
        return f"<Image {self.concentration.shape} in {self.unit}{origin}: {self.summary}{count}>"

    def _repr_png_(self) -> bytes:
        return self.plot()._repr_png_()


def load(
    path: str | os.PathLike[str], regions: ArrayLike | str | os.PathLike[str] | None = None
) -> Image:
    """Open a study's reconstruction, time series or export, or an image that was saved.

    Args:
        path: The .h5, MDF or NIfTI file.
        regions: Labels, as `reconstruct` takes them. The image's table is then of plain sums, with
            no intervals, since those need the scan.

    Raises:
        InputError: The file holds no image, or the labels do not fit it.
    """
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"{path}: no such file. Correct the path.")
    try:
        if file.name.lower().endswith(exchange.SUFFIXES):
            result, header = exchange.read(file)
        else:
            result, header = Reconstruction.load(file), None
    except InputError:
        raise
    except (OSError, KeyError, EOFError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path}: is damaged, or holds no image of mpirecon ({error}). "
            "To make one from a scan, call mpirecon.reconstruct."
        ) from error
    if regions is not None:
        from mpirecon.analysis.regions.sums import with_sums

        result = with_sums(result, regions)
    record = result.provenance
    return Image.of(result, record, record.get("rule"), record.get("flag", ""), header)
