_target_: simstudy.methods.optimized.Optimized
about: optimized AR set, half the true bounds
kind: fuzzy
label: [Anderson-Rubin (optimized), TC×.5]
form: ar
b_y: design
b_t: design
bound_factor: 0.5
