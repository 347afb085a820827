# How well the rules choose: three phantoms, three noise levels and five seeds, all simulated.
# None of these cases was used to develop the rule `auto`.
name: rules
simulation:
  grid: [15, 13, 13]
  field_of_view_mm: [30, 26, 13]
  base_frequency_hz: 1500000
  dividers: [54, 48, 51]
  seed: 1001
measurements:
  - {name: shape, phantom: shape}
  - {name: resolution, phantom: resolution}
  - {name: concentration, phantom: concentration}
weightings: [whitened]
ranks: [500, auto]
timing: {repeats: 0}
vary:
  simulation.noise: [0.1, 1, 10]
  simulation.seed: [1001, 1002, 1003, 1004, 1005]
