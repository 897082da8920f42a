_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware DM interval, the design's true bounds
kind: fuzzy
label: [Delta method, TC]
form: dm
b_y: design
b_t: design
