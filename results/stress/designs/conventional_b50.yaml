# The worst function that `simstudy stress` found for conventional, with a second derivative within 50. n = 500,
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
    curvatures: [-50.0, -50.0, -50.0, 50.0, 11.97950024, -8.043094396, 6.392306565, -5.870982337, -2.560906367]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [50.0, 50.0, 50.0, -22.86672665, 9.127695398, 8.935779802, 0.0883719862, 4.150127437,
      -6.670428377]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 50.0, b_t: 0.0}
