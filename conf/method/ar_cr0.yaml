_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, clustered with no correction
kind: fuzzy
label: [Anderson-Rubin (true bounds), CR0]
form: ar
b_y: design
b_t: design
vce: cr0
