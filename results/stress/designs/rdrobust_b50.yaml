# The worst function that `simstudy stress` found for rdrobust, with a second derivative within 50. n = 500, x
# is uniform on [-1, 1], the noise is normal with sd 0.1295, and the effect is 1.
_target_: simstudy.dgps.spline.Spline
study:
  all: [rdrobust]
  methods:
    rdrobust: {}
  settings: {}
  reps: 4000
  seed: 0
  alpha: 0.05
outcome:
  left:
    level: 0.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [50.0, 50.0, 50.0, -42.71696569, -22.03516208, 7.419232938, -4.58481351, -2.598337636,
      -1.205255674]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-50.0, -50.0, -50.0, 24.41938557, -3.22826266, -14.10323806, -0.3900943626, -1.679735382,
      -1.137491696]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 50.0, b_t: 0.0}
