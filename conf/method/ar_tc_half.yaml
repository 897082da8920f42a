_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set, half the true bounds
kind: fuzzy
label: [Anderson-Rubin, TC×.5]
form: ar
b_y: design
b_t: design
bound_factor: 0.5
