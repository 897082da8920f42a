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
    curvatures: [50.0, 50.0, 50.0, -44.00344548, -24.47931979, 6.583762877, -10.02507977, -0.6544590312,
      -1.83463005]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-50.0, -50.0, -50.0, 20.54756311, -2.200073047, -16.40241032, 1.179020444, -1.806453686,
      -2.407582624]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 50.0, b_t: 0.0}
