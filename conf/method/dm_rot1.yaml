_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware DM interval, bounds from quartic fits
kind: fuzzy
label: [Delta method, ROT1]
form: dm
b_y: rot1
b_t: rot1
