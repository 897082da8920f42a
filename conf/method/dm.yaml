_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware DM interval under your bounds b_y and b_t
kind: fuzzy
label: [Delta method, Bias-aware]
form: dm
