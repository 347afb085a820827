"""From scans to the linear system: band, background, SNR, whitening, scale."""
