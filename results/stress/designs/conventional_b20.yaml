# The worst function that `simstudy stress` found for conventional, with a second derivative within 20. n = 500,
# x is uniform on [-1, 1], the noise is normal with sd 0.1295, and the effect is 1.
_target_: simstudy.dgps.spline.Spline
study:
  all: [conventional]
  methods:
    conventional: {}
  settings: {}
  reps: 4000
  seed: 0
  alpha: 0.05
outcome:
  left:
    level: 0.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-20.0, -20.0, -20.0, -14.55576743, 20.0, -0.4996184208, -5.717197514, 4.80922172, -3.411549561]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [20.0, 20.0, 20.0, 14.55576743, -20.0, 0.4996184208, 5.717197514, -4.80922172, 3.411549561]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 20.0, b_t: 0.0}
