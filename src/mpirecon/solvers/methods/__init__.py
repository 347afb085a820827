"""One function for each method: it does the set-up and returns the solve."""
