"""The data owners' recipe in plain NumPy, as a script that a user might write.

    python benchmarks/recipe.py CALIBRATION SCAN SNR.npy OUT.npy

Components over 80 kHz with an SNR over 2, three sweeps of Kaczmarz, and a penalty of 0.001 of the
mean squared column norm. A scanner stores its SNR; our simulated files do not, so it is given.
"""

import sys

import h5py
import numpy as np

calibration, scan, snr, out = sys.argv[1:]
with h5py.File(calibration) as file:
    data, is_empty = file["measurement/data"], file["measurement/isBackgroundFrame"][()] > 0
    hertz = np.linspace(0, file["acquisition/receiver/bandwidth"][()], data.shape[2])
    kept = (np.load(snr) > 2) & (hertz > 80e3)
    spectra = np.vstack([data[0, c, np.flatnonzero(own)] for c, own in enumerate(kept)])
    level = 1000 * file["tracer/concentration"][0]
matrix = spectra[:, : np.sum(~is_empty)] - spectra[:, is_empty].mean(axis=1, keepdims=True)
with h5py.File(scan) as file:
    frames, count = file["measurement/data"], np.sum(file["measurement/isBackgroundFrame"][()] == 0)
    signal = frames[:count, 0].mean(axis=0) - frames[count:, 0].mean(axis=0)
    y = np.fft.rfft(signal * file["acquisition/receiver/dataConversionFactor"][:, :1])[kept]

energy = np.array([np.vdot(row, row).real for row in matrix])
penalty = 0.001 * energy.sum() / matrix.shape[1]
x, slack = np.zeros(matrix.shape[1], complex), np.zeros(len(y), complex)
for _ in range(3):
    for i, row in enumerate(matrix):
        step = (y[i] - row @ x - np.sqrt(penalty) * slack[i]) / (energy[i] + penalty)
        x += step * row.conj()
        slack[i] += step * np.sqrt(penalty)
    x = np.maximum(x.real, 0).astype(complex)
np.save(out, level * x.real)
