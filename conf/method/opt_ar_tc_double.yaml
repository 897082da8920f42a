_target_: simstudy.methods.optimized.Optimized
about: optimized AR set, twice the true bounds
kind: fuzzy
label: [Anderson-Rubin (optimized), TC×2]
form: ar
b_y: design
b_t: design
bound_factor: 2
