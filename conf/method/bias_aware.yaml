_target_: simstudy.methods.bias_aware.BiasAware
about: the shortest bias-aware interval under the bound b_y; any derivative
kind: sharp
label: [bias_aware]
