_target_: simstudy.methods.optimized.Optimized
about: optimized AR set, bounds from quartic fits
kind: fuzzy
label: [Anderson-Rubin (optimized), ROT1]
form: ar
b_y: rot1
b_t: rot1
