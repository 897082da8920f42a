assumptions:
- Units are independent. x is resampled from your observations, and each unit's noise
  comes from an observation among about 100 near it in x.
- The designs low, middle and high are smooth fits to your data, under three bounds
  on the second derivative (b_y = 0.00073, 0.0022, 0.0066).
- The designs worst_for_... come from a search of 500 fits against each method, among
  the functions within the high bound that fit your data nearly as well as the best
  one. Every method runs on all of them. A longer search may find worse.
- The truth is each design's own effect. If your functions bend more than under the
  high bound, the ranking says nothing about coverage.
bounds: {}
data: bb8517f4aa4f1cd8
deriv: null
design: spline
fits: 500
format: 1
recipe: 4
searched:
- conventional
- auto
seed: 0
