# The worst function that `simstudy stress` found for plrd, with a second derivative within 25. n = 500, x is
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
    curvatures: [13.15852655, -9.228778581, -25.0, -25.0, -25.0, 25.0, 10.57754259, -13.58644495, 6.569412318]
  right:
    level: 1.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-13.15852655, 9.228778581, 25.0, 25.0, 25.0, -25.0, -10.57754259, 13.58644495, -6.569412318]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 500
noise: 0.1295
correlation: 0.5
bounds: {b_y: 25.0, b_t: 0.0}
