_target_: simstudy.methods.optimized.Optimized
about: optimized AR set, bounds from quadratic fits, as the paper computed them
kind: fuzzy
label: [Anderson-Rubin (optimized), ROT2]
form: ar
b_y: rot2_printed
b_t: rot2_printed
