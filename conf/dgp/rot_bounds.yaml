_target_: simstudy.dgps.curvature.KnownCurvature
cef: [quadratic, quartic]
variance: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
n: 1000

study:
  about: Noack and Rothe's Figure S1, rules of thumb for a known bound
  all: [rot1, rot2]
  show: [mean, q25, q75, bias]
  methods:
    rot2: { rule: rot2_printed } # the formula that the paper's numbers follow
