_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, with cr2 and its degrees of freedom, the default under clusters
kind: fuzzy
label: [Anderson-Rubin (true bounds), CR2-BM]
form: ar
b_y: design
b_t: design
vce: cr2_bm
