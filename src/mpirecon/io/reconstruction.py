"""Reading a stored reconstruction or time series."""

from functools import cached_property
from typing import Any

from mpirecon.arrays import Array
from mpirecon.grid import Grid
from mpirecon.io.results import Result


class Reconstruction(Result):
    @cached_property
    def images(self) -> Array:
        return self["concentration"]

    @property
    def grid(self) -> Grid:
        known = self.attributes
        return Grid.of(known["size"], known.get("field_of_view_mm"), known["centre_mm"])

    @property
    def unit(self) -> str:
        return str(self.attributes["unit"])

    @property
    def simulated(self) -> bool:
        return bool(self.attributes["simulated"])

    @property
    def key(self) -> tuple[str, str]:
        """The weighting and the solver, as the tables name them."""
        return self.attributes["weighting"], self.path.stem

    @property
    def identity(self) -> dict[str, Any]:
        """The columns that every table starts with."""
        known = self.attributes
        return {
            "weighting": known["weighting"],
            "method": known["method"],
            "rank": str(known.get("rank", "")),
            "solver": self.path.stem,
            "rows": known["rows"],
        }
