_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, clustered with Bell and McCaffrey's bias reduction
kind: fuzzy
label: [Anderson-Rubin (true bounds), CR2]
form: ar
b_y: design
b_t: design
vce: cr2
