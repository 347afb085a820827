"""A simulated scanner that writes ordinary MDF."""
