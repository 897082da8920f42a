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
    curvatures: [47.2165817, 49.31966771, 50.0, -11.34315425, -36.75978147, 22.58273165, -8.463302397,
      -7.078740237, 16.52271075]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-45.2461217, -50.0, -50.0, 17.29219878, 32.06529909, -30.57254688, 15.78366291, 5.418667713,
      -10.1697655]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 50.0, b_t: 0.0}
