_target_: simstudy.dgps.placebo.CPSPlacebo
order: [1, 2]
h: [5, 10, 15, .inf]
n: [100, 500, 2000, 10000]
population: calibrated # or microdata, the real extract, which is downloaded

study:
  about: Kolesár and Rothe's placebo study on men's wages
  all: [kr_window, bsd]
  compare_to: ehw
  show: [coverage, normalized_se]
  methods:
    bsd: { b_y: 0.045 }
