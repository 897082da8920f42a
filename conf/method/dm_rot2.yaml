_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware DM interval, bounds from quadratic fits, as the paper computed them
kind: fuzzy
label: [Delta method, ROT2]
form: dm
b_y: rot2_printed
b_t: rot2_printed
