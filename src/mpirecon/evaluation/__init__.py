"""Scores, the paper's claims and timing."""
