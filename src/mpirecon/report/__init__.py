"""A study's report: what was found, then its figures and tables in reading order."""
