_target_: simstudy.methods.optimized.Optimized
about: DM interval with minimax weights, under your bounds
kind: fuzzy
label: [Delta method, Optimized]
form: dm
