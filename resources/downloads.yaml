# Files of the Open MPI data set (CC BY 4.0; Knopp, Szwargulski, Griese and Gräser, Data in
# Brief 28, 104971, 2020), by the end of their URL, so that mirrors are checked too.
# Two sources agree on the sizes. The hashes and the fingerprint have one source,
# AI4ImagingLab/imaging-101-release.
openMPIData/data/calibrations/3.mdf:
  bytes: 4667650422
  sha256: 734b98a9627d27b7bf64142f5fa1697e2485e387ba98ee09720c4990eadce57a
  fingerprint:
    rows: [2697, 2202, 2217]
    frobenius_norm: 8.861108e+6
openMPIData/data/measurements/shapePhantom/3.mdf:
  bytes: 646306777
  sha256: 8a0b8c6d890feb6d7a2a3585416530c478e66b54ad29a89400188a8c1abf261b
