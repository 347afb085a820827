"""A physical model, fitted to a noisy calibration, as the first guess of its system functions."""
