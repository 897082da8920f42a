_target_: simstudy.dgps.clustered.Clustered
clusters: [20, 50]
size_spread: 1
nested: [false, true]
between: 0.3
covariates: 2
weight_spread: 0.5
tau_t: [0.5, 0.1]
n: 1000

study:
  about: clusters, covariates and weights, with curvature at the bounds; dgp.fuzzy=false is sharp
  all: cluster_variances
