# The simulated twin of phantoms.yaml.
name: twin-phantoms
simulation: {}
measurements:
  - {name: shape, phantom: shape}
  - {name: resolution, phantom: resolution}
  - {name: concentration, phantom: concentration}
ranks: [500, 1000]
timing: {repeats: 10}
