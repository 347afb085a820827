"""The method `tv`: a nonnegative fit on a finer grid, under a total-variation penalty."""
