_target_: simstudy.methods.optimized.Optimized
about: optimized DM interval, bounds from quartic fits
kind: fuzzy
label: [Delta method (optimized), ROT1]
form: dm
b_y: rot1
b_t: rot1
