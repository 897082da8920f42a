_target_: simstudy.methods.optimized.Optimized
about: optimized DM interval, half the true bounds
kind: fuzzy
label: [Delta method (optimized), TC×.5]
form: dm
b_y: design
b_t: design
bound_factor: 0.5
