# The whole study on a small simulated scanner. It needs no network.
name: demo
simulation:
  grid: [15, 13, 13]
  field_of_view_mm: [30, 26, 13]
  base_frequency_hz: 1500000
  dividers: [54, 48, 51]
measurements:
  - {name: shape, phantom: shape}
methods: [std, snr, rsvd1, rsvd2, exact, tv]
ranks: [500, 1000]
rsvd: {max_rank: 1000}
timing: {repeats: 10}
