# The worst function that `simstudy stress` found for conventional, with a second derivative within 2. n = 300,
# x is uniform on [-1, 1], y is binary with a mean of 0.1 just below the cutoff, and the effect is 0.2.
_target_: simstudy.dgps.spline.Spline
study:
  all: [conventional]
  methods:
    conventional: {}
  settings: {}
  reps: 100
  seed: 0
  alpha: 0.05
y_kind: binary
y_level: 0.0
outcome:
  left:
    level: 0.1
    slope: 0.899997132965
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [-1.999957448, -1.99994528, -1.999928522, -1.99990955, -1.999892, -1.999889408, -1.9998848,
      -1.99990784, -1.999965152]
  right:
    level: 0.3
    slope: -0.300027209576
    knots: [0.03, 0.07, 0.125, 0.2, 0.3, 0.42, 0.58, 0.78]
    curvatures: [1.999985815, 1.999981758, 1.999976172, 1.999969847, 1.999963997, 1.999963133, 1.999961597,
      1.999969277, 1.999988383]
support:
  points: [-1.0, 1.0]
  weights: null
  width: 1.0
n: 300
noise: 0.1295
correlation: 0.5
bounds: {b_y: 2.0, b_t: 0.0}
