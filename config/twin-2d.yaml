# The simulated twin of openmpi-2d.yaml: 19 patches of 1000 periods, on the 19³ calibration.
name: twin-2d
simulation: {drive_axes: 2, patches: [1, 1, 19]}
measurements:
  - {name: shape, phantom: shape, crop: [19, 19, 19]}
  - {name: resolution, phantom: resolution, crop: [19, 19, 19]}
  - {name: concentration, phantom: concentration, crop: [19, 19, 19]}
weightings: [whitened]
methods: [tv, rsvd1]
ranks: [auto]
alpha: {start: 0.1, factor: 0.25, count: 8} # Each α of tv takes seconds here.
rules: [auto, qo]
timing: {repeats: 0}
