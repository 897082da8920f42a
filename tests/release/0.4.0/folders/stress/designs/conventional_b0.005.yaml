# The worst function that `simstudy stress` found for conventional, with a second derivative within 0.005.
# scholarship.csv: 2,000 observations. Outcome gpa, running variable score. The treated side is score >= 60, so
# score = 60 is on the treated side. Samples of 2,000 have those data's x and noise, and a smooth fit's effect.
_target_: simstudy.dgps.calibrated.Calibrated
study:
  all: [conventional]
  methods:
    conventional: {}
  settings: {}
  reps: 50
  seed: 0
  alpha: 0.05
file: private/rows.npz
functions:
  searched:
    outcome:
      left:
        level: 2.722473128
        slope: -0.0142182277214
        knots: [0.4505, 1.061, 2.052, 3.637, 5.543, 7.589, 10.76, 16.17]
        curvatures: [0.003120406073, 0.004706059638, 0.005, 0.005, 0.004283926441, 0.005, -0.003897476884,
          -9.899254425e-05, -0.0001776791285]
      right:
        level: 2.8814720205
        slope: 0.0179409629103
        knots: [0.2505, 1.389, 2.997, 4.913, 7.494, 11.12, 17.13]
        curvatures: [-0.002704492566, -0.00435761421, -0.004690298432, -0.004283126152, -0.002920647961,
          -0.004643836627, 0.003734452788, -6.773932372e-05]
    bounds: {b_y: 0.005, b_t: 0.0}
curvature: searched
n: 2000
binary: true
