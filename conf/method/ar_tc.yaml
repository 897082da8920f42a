_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set, the design's true bounds
kind: fuzzy
label: [Anderson-Rubin, TC]
form: ar
b_y: design
b_t: design
