# The worst function that `simstudy stress` found for plrd, with a second derivative within 50. n = 500, x is
# uniform on [-1, 1], the noise is normal with sd 0.1295, and the effect is 1.
_target_: simstudy.dgps.spline.Spline
study:
  all: [plrd]
  methods:
    plrd: {}
  settings: {}
  reps: 4000
  seed: 0
  alpha: 0.05
outcome:
  left:
    level: 0.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [50.0, 50.0, 50.0, 50.0, -17.02551665, -35.28028456, 11.20506952, -10.90081676, -7.074655704]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-50.0, -50.0, -50.0, -50.0, 50.0, -7.655089493, 3.477592322, 1.602552405, 8.391684334]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 50.0, b_t: 0.0}
