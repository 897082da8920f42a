_target_: simstudy.methods.optimized.Optimized
about: optimized DM interval, the design's true bounds
kind: fuzzy
label: [Delta method (optimized), TC]
form: dm
b_y: design
b_t: design
