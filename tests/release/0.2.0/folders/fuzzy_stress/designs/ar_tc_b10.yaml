# The worst function that `simstudy stress` found for ar_tc, with a second derivative within 10. n = 500, x is
# uniform on 10 points a side in [-1, 1], the noise is normal with sd 0.2, and the effect is 2. The first stage
# is 0.4, and b_t = 1.
_target_: simstudy.dgps.spline.Spline
study:
  all: [ar_tc]
  methods:
    ar_tc: {}
  settings: {}
  reps: 100
  seed: 3
  alpha: 0.1
outcome:
  left:
    level: 0.0
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0]
  right:
    level: 0.8
    slope: 0.0
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-10.0, -10.0, -10.0, -10.0, -10.0, -10.0, -10.0, -10.0, -10.0]
support:
  points: [-1.0, -0.9, -0.8, -0.7000000000000001, -0.6000000000000001, -0.5, -0.4, -0.30000000000000004,
    -0.2, -0.1, 0.1, 0.2, 0.30000000000000004, 0.4, 0.5, 0.6000000000000001, 0.7000000000000001, 0.8,
    0.9, 1.0]
  weights: null
  width: 0.0
treatment:
  left:
    level: 0.3
    slope: 0.199997493521
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-0.999997636, -0.99999696, -0.999996029, -0.9999949751, -0.9999940001, -0.9999938561,
      -0.9999936001, -0.9999948801, -0.999998064]
  right:
    level: 0.7
    slope: -0.199997493521
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [0.999997636, 0.99999696, 0.999996029, 0.9999949751, 0.9999940001, 0.9999938561, 0.9999936001,
      0.9999948801, 0.999998064]
n: 500
noise: 0.2
correlation: 0.5
bounds: {b_y: 10.0, b_t: 1.0}
y_on_t: 2.0
