"""Hundreds of the tests' processes spend most of their time on imports, which this shortens."""

import gc

gc.set_threshold(100_000)
