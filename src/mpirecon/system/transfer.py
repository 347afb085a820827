"""Bringing two files to the same side of the receive chain's transfer function."""

import numpy as np

from mpirecon.arrays import Array
from mpirecon.io.scan import Scan


def transfer_divisor(scan: Scan, other: Scan) -> Array | None:
    """What to divide the spectra of `scan` by, (channels, all bins), to match `other`."""
    if scan.transfer_corrected or not other.transfer_corrected:
        return None
    transfer = scan.transfer if scan.transfer is not None else other.transfer
    if transfer is None:
        raise scan.source.refuse(
            f"is not corrected for the transfer function, {other.source.path} is, and neither "
            "stores a usable one. Add /acquisition/receiver/transferFunction, or export both alike."
        )
    # A component that the chain blocks carries nothing, and becomes zero.
    return np.where(np.isfinite(transfer) & (transfer != 0), transfer, np.inf)
