_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set under your bounds b_y and b_t
kind: fuzzy
label: [Anderson-Rubin, Bias-aware]
form: ar
