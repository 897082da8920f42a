_target_: simstudy.methods.optimized.Optimized
about: AR set with minimax weights, under your bounds
kind: fuzzy
label: [Anderson-Rubin, Optimized]
form: ar
