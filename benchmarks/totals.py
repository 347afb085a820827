"""Whether the interval of all the iron in the grid holds the truth."""

import numpy as np

from mpirecon.api.image import Image
from mpirecon.runtime.arrays import Array


def whole_grid(truth: Array) -> Array:
    """The labels of one region that fills it."""
    return np.ones(truth.shape, int)


def holds_total(image: Image, truth: Array) -> bool:
    """For an image with the regions of `whole_grid`, and the true concentration."""
    assert image.regions is not None
    iron_ug = truth.sum() * image.grid.spacing.prod() * 55.845e-3
    return bool(image.regions.low_ug[0] <= iron_ug <= image.regions.high_ug[0])
