_target_: simstudy.dgps.fuzzy.FuzzyJump
support: discrete
tau_t: [0.5, 0.1]
b_y: [1, 10, 100]
b_t: [0.2, 1.0]
n: 1000
theta: 2

study:
  about: Noack and Rothe's Table 1, x on 30 points
  all: nr_table
  settings:
    eta: 0.05 # the text says 0.075, which fits the rows with b_y = 100 worse
    search_variance: pooled
    fallback_bandwidth: 0.26666666666666666 # 4/15, their footnote 11
