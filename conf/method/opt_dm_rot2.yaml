_target_: simstudy.methods.optimized.Optimized
about: optimized DM interval, bounds from quadratic fits, as the paper computed them
kind: fuzzy
label: [Delta method (optimized), ROT2]
form: dm
b_y: rot2_printed
b_t: rot2_printed
