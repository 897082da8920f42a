_target_: simstudy.methods.bias_aware.BiasAware
about: bias-aware DM interval, half the true bounds
kind: fuzzy
label: [Delta method, TC×.5]
form: dm
b_y: design
b_t: design
bound_factor: 0.5
