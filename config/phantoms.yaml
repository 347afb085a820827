# All three phantoms of Open MPI, on the paper's calibration. Only the first has a known hash.
name: openmpi-phantoms
measurements:
  - name: shape
    file: https://media.tuhh.de/ibi/openMPIData/data/measurements/shapePhantom/3.mdf
    phantom: shape
  - name: resolution
    file: https://media.tuhh.de/ibi/openMPIData/data/measurements/resolutionPhantom/3.mdf
    phantom: resolution
  - name: concentration
    file: https://media.tuhh.de/ibi/openMPIData/data/measurements/concentrationPhantom/3.mdf
    phantom: concentration
ranks: [500, 1000]
timing: {repeats: 10}
