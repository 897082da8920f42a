_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, clustered with Stata's factor
kind: fuzzy
label: [Anderson-Rubin (true bounds), CR1]
form: ar
b_y: design
b_t: design
vce: cr1
