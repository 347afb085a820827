"""The `mpirecon` command: thin fronts to the library and the workflow."""
