# Small, since a job on Slurm takes seconds to start; but it has a job of each kind in the demo.
name: small
simulation:
  grid: [7, 7, 5]
  field_of_view_mm: [28, 28, 14]
  base_frequency_hz: 1500000
  dividers: [18, 16, 17]
  frames: 20
  empty_frames: 30
methods: [std, snr, rsvd1, exact]
weightings: [whitened]
ranks: [100]
rsvd: {max_rank: 100}
timing: {repeats: 2}
