_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware AR set, bounds from quartic fits
kind: fuzzy
label: [Anderson-Rubin, ROT1]
form: ar
b_y: rot1
b_t: rot1
