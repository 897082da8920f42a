_target_: simstudy.dgps.audit.Audit
design: [
  fuzzy_p40_1000, fuzzy_p02_1000, fuzzy_p05_300, fuzzy_p02_weak_1000, fuzzy_normal_1000,
  fuzzy_rare_t_500, fuzzy_nearly_sharp_500, fuzzy_lognormal_500]
bend: [1, -1]

study:
  about: rare events, rare or nearly certain treatment, and skewed noise
  all: [ar, ar_skew, dm, dm_skew, dm_rbc]
  settings:
    b_y: design
    b_t: design
