"""The tuned constants of the hands-free image, each with its source or what it is worth.

docs/model.md has the formulas. Worth is measured on the development cases in benchmarks/, and is a
mean unless it says otherwise.
"""

# System functions.

# In a cosine's variance, the weight of one two places away, beside its own 1. At 0.5, a quarter of
# the measured receive array is completed a third worse. At 0, denoising loses 0.5 dB.
NEIGHBOUR_WEIGHT = 0.2
# The most degrees of freedom for each measured position, which bounds the condition number of a
# completion. At 0.5 it is a tenth worse.
KRIGING_FREEDOM = 0.6
# Beyond this order, the first variances fall as a thin plate's. Flat ones complete a third worse.
FIRST_ORDER = 3.0
# That a function of pure noise is taken to drift, or keeps a cosine. From 0.001 to 0.1, the images
# hardly changed. At 0.0001, drift that went unseen put the iron 7 % off.
FALSE_ALARM = 0.01
# The most singular vectors that are kept. It bounds the time, and is among Kluth and Jin's ranks.
RANK = 1500
# A recovery's error counts ‖x‖² times in a row, for x in calibration samples. This is a middling
# object's; from 10 to 300 the image changed by 0.1 dB.
RECOVERY = 10.0
# The mean squared correlation of neighbouring voxels from which an axis is interpolated and
# extended. A random matrix has 0.
ORDERLY = 0.05
# How much of the blur of a cell's mean is undone. 1 suits an object that is smooth across cells,
# and −1 one made of whole cells.
UNBLURRED = 0.7
# A sample wider than a voxel wipes out the finest ripples, so they are damped.
RIPPLE_DAMPING = 8.0
# The system functions' power falls from this share of Nyquist on.
KNEE, ROLL_OFF = 0.8, 8

# System functions past the grid.

# Planes beyond the field-free point's range. Three lose 1 to 2 dB beside a hot organ, and five gain
# under 1 dB and take longer.
MARGIN_PLANES = 4
# The outermost planes of the grid, to which each face is fitted. Five lose 2 dB beside a hot organ.
FITTED_PLANES = 3
# The steepness in 1/T and the anisotropy β of each particle model. They span magnetite cores of 17
# to 32 nm. Without the isotropic one, the first plane outside is 32 % off for such tracer, not 4 %.
PARTICLES = (300, 3), (600, 6), (1000, 12), (2000, 25), (800, 0)
# ρ, over a model's squared norm on those planes. At 0.01, patches that are narrower than the field-
# free point's range read 10 % high or more. Beside a hot organ, both are as good.
RIDGE = 0.003
# FITTED_PLANES and RIDGE along an axis that no drive sweeps. The functions change so slowly there
# that the models look alike. With the two above, a body across 1-D patches reads 40 % low, not 12.
ACROSS_DRIVES = 5, 1e-5
# The noise of the fit's residual, over its variance. At 0.01 a noisy calibration loses 3 dB there.
NUGGET = 0.3
# The trust in the margin where no header gives a particle model. Its functions are then blends of
# those inside, so only the prior tells the two apart, and it must favour the inside. At 0.2, a
# fifth of a spot in the corner of the measured receive array goes outside.
WITHOUT_MODEL = 0.05

# The covariance.

# ε, the error of each row's gain. From 0 to 0.005, the image changes by about 0.2 dB.
GAIN_ERROR = 0.002
# The relative error of the signal from outside the grid: that of the extended functions, against
# the simulator's. Counting it in α gains 7 dB beside a hot organ. As a term of C it lowers the
# background bias further, but a tumour beside a liver that is wholly outside then reads 40 % low.
MARGIN_ERROR = 0.2
# What the grid and the prior leave of the signal on a good day, at the most.
MODEL_ERROR = 0.01
# Rows that are pooled. One step then tells their standard deviation to 12 %.
NOISE_BAND = 32
# That noise alone is taken for more. For one value, this is 3.9 σ.
BY_CHANCE = 1e-4
# The share of tracer's signal that a prediction from the other rows may miss.
PREDICTION_ERROR = 0.1

# Drift.

# The largest standard deviation of a term of log g. The data narrow it, so it only has to be wide.
DRIFT = 0.1
# What a kind of drift must add to twice the log of the evidence: 4 σ. At 9, a noisy calibration
# shows a false one.
DRIFT_EVIDENCE = 16
# The share of DRIFT that the drives' terms always have, since a scan may not show their change. It
# gains 0.7 dB after a change of 2 %, and costs 0.2 dB on a good day.
UNSEEN_DRIFT = 0.2
# The relaxation times whose change is fitted. Their corners, 35 to 320 kHz, span the signal.
RELAXATION_S = 0.5e-6, 1.5e-6, 4.5e-6
# The largest standard deviation of each one's logarithm. At 0.3, tracer that is bound in one organ
# has passed for a change of all, and doubled the iron.
RELAXATION_DRIFT = 0.15
# Of a function's RMS: what no smooth gain explains of a reference scan between two voxels.
REFERENCE_ERROR = 0.03

# The prior.

# A step of this share of the peak costs half as much as a small one, for its height. At 1, slices
# lose 1 dB and volumes gain 0.5 dB.
EDGE = 0.12
# The cost of an amount where nothing is near, against 1 for a step. Without it, points lose several
# dB to a background bias.
SPARSITY = 4.0
# w in the first round, everywhere. Without it, a false level has doubled the iron of a phantom.
# At SPARSITY, a faint object never forms.
FIRST_SPARSITY = 0.3
# The share of the peak from which an amount costs nothing. At 0.025, blood that runs past the grid
# is up to 10 % lower. At 0.012, a noisy scan's background bias can add 10 %.
LEVEL = 0.015
# What is added to that level, in units of the noise. Without it, a faint scan's noise passes for a
# level. At 1, blood in a noisy scan is lost.
NOISE_LEVEL = 0.3
# The share of the squared misfit that an even level must explain, to stay where w has erased it.
# From 0.05 to 0.15, it decides for three bodies in 37.
LEVEL_GAIN = 0.1
# The cost of a step in the margin, whose planes lie further apart. At 1, a hot organ outside loses
# several dB. At 0.06, a pool inside does.
MARGIN_SMOOTHING = 0.2

# α.

# γ of generalised cross-validation. Kim and Gu (2004) advise 1.4 for splines. The probe misses a
# part of the freedom that the weights give, and from 1.5 to 2.5 the image changes by 0.1 dB.
INFLATION = 2.0
# Scores within this share of the lowest are equal, and the larger α wins. A faint object lowers the
# score by less than that, so the share is of that fall if it is smaller.
TIE = 0.01
# The least gradient of the prior, over that of the known noise, for a fit that leaves less than
# that noise. It gains 6 dB on the twin's cone. For any other fit, it would erase a faint bed.
LEAST_STRENGTH = 0.5

# Films.

# A course in time counts beyond √rows + √columns and this, which the norm of noise seldom passes.
COURSE_THRESHOLD = 2.0
# How far a vector's noise may exceed its estimate. More is taken for tracer.
UNEVEN_NOISE = 2.0
# The ℓ1 penalty on a frame's blend of key frames, over its noise. From 1 to 3, the iron in empty
# frames falls by a third, and 0.1 dB is lost.
BLEND_SPARSITY = 2.0
# Of a frame's signal. It spares a film with little noise from solving each.
BLEND_ERROR = 1e-3

# Intervals.

# Of the concentration around a voxel. At 0.2, as many intervals hold, and they are a tenth wider.
VOXEL_ERROR = 0.1
# The variance of what a voxel may hide, over that of the amount whose signal equals the noise. At
# 1, a noisy calibration's intervals hold too seldom. At 2, those of strong scans are 5 % wider.
HIDDEN = 1.5
# The iron that the prior may have erased, over its linear estimate from the misfit. At 1, the
# intervals of a faint bed hold too seldom.
ERASED = 2.0
# The least SD of the image's blur, in voxels. At 1, labels that cut tracer are a third wider.
BLUR = 0.7
# How much more a small object has lost across its border than a deconvolution moves back. With a
# fixed factor of 2, tight labels hold less often, and those that cut through tracer are wider.
SPILL = 10.0
# The even level that may be missing, over the hint of it. A body far wider than the grid has
# lacked 3.3 times. At 2.5, the intervals beside a liver outside hold 82 % of the time, not 98 %.
MISSING_LEVEL = 3.5
