_target_: simstudy.dgps.battistin.Battistin
treatment_curvature: [low, moderate, high]
outcome_curvature: [low, moderate, high]
support: [baseline, continuous, step3, step6]
n: 30006

study:
  about: Noack and Rothe's Tables S1, S2 and S4, on reconstructed designs
  note: The designs are a reconstruction, fitted to Noack and Rothe's Tables S1 and S2.
  all: nr_table
  settings:
    eta: 0.075
    search_variance: pointwise
