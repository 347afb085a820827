# The paper's study on a simulated scanner of Open MPI's size, 70446 × 6859.
name: twin
simulation: {}
measurements:
  - {name: shape, phantom: shape}
methods: [std, snr, rsvd1, rsvd2, exact, tv]
