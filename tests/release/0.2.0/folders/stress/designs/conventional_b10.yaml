# The worst function that `simstudy stress` found for conventional, with a second derivative within 10. n = 300,
# x is uniform on [-1, 1], the noise is normal with sd 0.1295, and the effect is 1.
_target_: simstudy.dgps.spline.Spline
study:
  all: [conventional]
  methods:
    conventional: {}
  settings: {}
  reps: 100
  seed: 0
  alpha: 0.05
outcome:
  left:
    level: 0.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-7.893227663, -10.0, -10.0, -10.0, 8.964179925, 1.632541202, 0.115343842, -1.502874606,
      -0.388513851]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [10.0, 9.310655276, 10.0, 9.130572736, -10.0, 0.3980367685, 1.154384984, 1.588929751,
      0.5084725078]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 300
noise: 0.1295
correlation: 0.5
bounds: {b_y: 10.0, b_t: 0.0}
