# On each side, a function of |x| has a level and a slope at 0. Its second derivative is the first
# curvature up to the first knot, the second up to the second, and so on.
_target_: simstudy.dgps.spline.Spline
outcome:
  left: { level: 0, slope: -0.5, knots: [0.4], curvatures: [-2, 1] }
  right: { level: 0.5, slope: 0.5, knots: [0.4], curvatures: [2, -1] }
treatment: # null makes the design sharp
  left: { level: 0.25, slope: -0.2, knots: [], curvatures: [0.2] }
  right: { level: 0.75, slope: 0.2, knots: [], curvatures: [-0.2] }
support: { points: [-1, 1], weights: null, width: 1 } # uniform on [-1, 1]
n: 1000
noise: 0.5
correlation: 0.5

study:
  about: quadratic splines with your own knots and curvatures
  all: nr_table
