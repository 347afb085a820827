"""From a config to a plan of jobs."""
