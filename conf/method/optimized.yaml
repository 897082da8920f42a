_target_: simstudy.methods.optimized.Optimized
about: minimax linear weights under the bound b_y (Imbens and Wager)
kind: sharp
label: [optimized]
