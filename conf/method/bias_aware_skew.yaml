_target_: simstudy.methods.bias_aware.BiasAware
about: bias_aware, allowing for binary or skewed noise
kind: sharp
label: [bias_aware_skew]
skew: true
