_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set, twice the true bounds
kind: fuzzy
label: [Anderson-Rubin, TC×2]
form: ar
b_y: design
b_t: design
bound_factor: 2
