assumptions:
- Units are independent. x is resampled from your rows, and each unit's noise comes
  from a row among about 100 near it in x.
- The true functions are the best fits to your data under a low, a middle and a high
  bound on the second derivative (b_y = 0.00073, 0.0022, 0.0066). Over the nearest
  10% of each side they bend at the bound, in opposite ways on the two sides, which
  is hard on every method.
- The truth is each design's own effect. If your functions bend more than under the
  high bound, the ranking says nothing about coverage.
bounds: {}
data: bb8517f4aa4f1cd8
design: spline
seed: 0
