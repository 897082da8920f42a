_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set, bounds from quadratic fits, as the paper computed them
kind: fuzzy
label: [Anderson-Rubin, ROT2]
form: ar
b_y: rot2_printed
b_t: rot2_printed
