_target_: proportion.binomial
n: [20, 100]
p: [0.05, 0.3]

study:
  about: successes in n trials
  all: [wald, wilson]
