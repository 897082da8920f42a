_target_: simstudy.methods.optimized.Optimized
about: optimized AR set, the design's true bounds
kind: fuzzy
label: [Anderson-Rubin (optimized), TC]
form: ar
b_y: design
b_t: design
