assumptions:
- Units are independent. x is resampled from your rows, and each unit's noise comes
  from a row among about 100 near it in x. y is binary, as yours is, and so its spread
  changes with its mean.
- The designs low, middle and high are smooth fits to your data, under three bounds
  on the second derivative (b_y = 0.00017, 0.00051, 0.0015).
- The designs worst_for_... come from a search of 500 fits against each method, among
  the functions within the high bound that fit your data nearly as well as the best
  one. Every method runs on all of them. A longer search may find worse.
- The truth is each design's own effect. If your functions bend more than under the
  high bound, the ranking says nothing about coverage.
bounds: {}
data: 27bbb5a67dffc046
deriv: null
design: spline
fits: 500
format: 1
recipe: 3
searched:
- conventional
- bias_aware_skew
seed: 0
