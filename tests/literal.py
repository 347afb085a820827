"""The formulas as printed, in float64, sharing nothing with the library."""

import numpy as np
import scipy.optimize


def algorithm_1(A, y, alpha, sweeps=20, omega=1.0):
    A = np.asarray(A, float)
    x, z, z_bar = np.zeros(A.shape[1]), np.zeros(len(A)), np.zeros(A.shape[1])
    for _ in range(sweeps):
        for i, a in enumerate(A):
            eta = -omega * (a @ x + np.sqrt(alpha) * z[i] - y[i]) / (a @ a + alpha)
            z[i] += eta * np.sqrt(alpha)
            x += eta * a
        eta_bar = -np.minimum(z_bar, omega * x)
        z_bar += eta_bar
        x += eta_bar
    return x


def algorithm_2(A, k, seed=0, p=5, q=0):
    A = np.asarray(A, float)
    n, m = A.shape
    if n < m:
        U, s, Vt = algorithm_2(A.T, k, seed, p, q)
        return Vt.T, s, U.T
    Q = np.linalg.qr(A @ np.random.default_rng(seed).standard_normal((m, min(k + p, m))))[0]
    for _ in range(q):
        Q = np.linalg.qr(A @ np.linalg.qr(A.T @ Q)[0])[0]
    W, s, Vt = np.linalg.svd(Q.T @ A, full_matrices=False)
    return (Q @ W)[:, :k], s[:k], Vt[:k]


def nnls(A, y, alpha):
    m = A.shape[1]
    stacked = np.vstack([A, np.sqrt(alpha) * np.eye(m)])
    return scipy.optimize.nnls(stacked, np.append(y, np.zeros(m)), maxiter=100 * m)[0]


def real_rows(spectra):
    """(frames, channels, bins) to (rows, frames)."""
    _, channels, bins = spectra.shape
    pairs = [(c, j) for c in range(channels) for j in range(bins)]
    return np.array([part(spectra[:, c, j]) for c, j in pairs for part in (np.real, np.imag)])


def between_empties(scans, scan_times, empties, empty_times):
    result = []
    for time in scan_times:
        before = max((t for t in empty_times if t < time), default=None)
        after = min((t for t in empty_times if t > time), default=None)
        ends = [t for t in (before, after) if t is not None]
        kappa = 1.0 if len(ends) == 1 else (after - time) / (after - before)
        first, last = (empties[list(empty_times).index(t)] for t in (ends[0], ends[-1]))
        result.append(kappa * first + (1 - kappa) * last)
    return np.reshape(result, scans.shape)


def system(lab, weighting, background="measurement", bins=slice(2, 15), k=None):
    """The scaled A and y; with k, of the rows that SNR ranking keeps."""
    scans, empties, frames, blanks = (
        np.fft.rfft(each)[..., bins] for each in (lab.scans, lab.empties, lab.frames, lab.blanks)
    )
    mu = between_empties(scans, lab.scan_times, empties, lab.empty_times)
    taken = {
        "measurement": blanks.mean(0),
        "calibration": empties.mean(0),
        "interpolated": mu,
        "none": 0,
    }
    A = real_rows(scans - taken[background])
    y = real_rows(frames).mean(1) - real_rows(blanks).mean(1)
    if weighting == "whitened":
        deviation = real_rows(blanks).std(1, ddof=1)
        A, y = A / deviation[:, None], y / deviation
    if k:
        d = np.abs(scans - mu).mean(0) / np.abs(empties - empties.mean(0)).mean(0)
        kept = np.repeat(d.ravel() >= np.sort(d.ravel())[-(k // 2)], 2)
        A, y = A[kept], y[kept]
    norm = np.linalg.norm(A, 2)
    return A / norm, y / norm


def method(name, A, y, alpha, k=None):
    """The image and its residual."""
    if name in ("rsvd1", "rsvd2"):
        U, s, Vt = algorithm_2(A, k)
        A = U * s @ Vt
    if name == "rsvd1":
        x = algorithm_1(s[:, None] * Vt, U.T @ y, alpha)
    elif name == "rsvd2":
        x = np.maximum(0, Vt.T @ np.diag(s / (s**2 + alpha**2)) @ U.T @ y)
    else:
        x = nnls(A, y, alpha) if name == "exact" else algorithm_1(A, y, alpha)
    return x, np.linalg.norm(A @ x - y)


def relative(found, expected):
    return np.linalg.norm(np.ravel(found) - np.ravel(expected)) / np.linalg.norm(expected)
