"""Rules that choose α and k."""
