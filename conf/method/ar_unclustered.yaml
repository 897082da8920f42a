_target_: simstudy.methods.bias_aware.BiasAware
about: ar_tc, as if the rows were independent
kind: fuzzy
label: [Anderson-Rubin (true bounds), Unclustered]
form: ar
b_y: design
b_t: design
ignore: clusters
