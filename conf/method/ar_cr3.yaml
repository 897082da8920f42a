_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, clustered by the jackknife
kind: fuzzy
label: [Anderson-Rubin (true bounds), CR3]
form: ar
b_y: design
b_t: design
vce: cr3
