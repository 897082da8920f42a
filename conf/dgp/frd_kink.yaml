_target_: simstudy.dgps.kink.FuzzyKink
support: [continuous, discrete]
tau_t: [0.5, 0.1] # the jump in t's slope
b_y: [1, 10, 100] # bounds on the third derivative
b_t: [0.2, 1.0]
n: 1000
theta: 2

study:
  about: a fuzzy kink on Table 1's grid (our own design)
  all: nr_table
  settings: { deriv: 1, order: 2 }
