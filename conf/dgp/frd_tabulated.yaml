_target_: simstudy.dgps.tabulated.Tabulated
file: null # a CSV file of the mean functions: see docs/exhibits.md
treatment_curvature: [low, moderate, high]
outcome_curvature: [low, moderate, high]
support: [baseline, continuous, step3, step6]
n: 30006

study:
  about: Noack and Rothe's Tables S1, S2 and S4, on mean functions that you give as a table
  all: nr_table
  settings:
    eta: 0.075
    search_variance: pointwise
