_target_: simstudy.dgps.audit.Audit
design: [
  even_200, even_1000, p10_p10_500, p10_p30_200, p02_p02_1000, p02_p02_1000_bent, p02_p10_200,
  p02_p10_500, p02_p50_500, p005_p05_1000, normal_200, normal_1000, normal_uneven_200,
  normal_sd_rises_1000, normal_sd_falls_1000, t3_500, exponential_uneven_500, lognormal_200,
  lognormal_1000, lognormal_uneven_200, lognormal_uneven_1000, zeros_uneven_1000]
bend: [1, -1]

study:
  about: binary, skewed and uneven noise, with curvature at the bound
  all: [bias_aware, bias_aware_skew, rdhonest, rdhonest_skew, rdrobust]
  settings:
    b_y: design
  show: [coverage, median_length]
