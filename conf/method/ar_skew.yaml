_target_: simstudy.methods.bias_aware.BiasAware
about: ar, allowing for binary or skewed noise
kind: fuzzy
label: [Anderson-Rubin, Bias-aware with skew]
form: ar
skew: true
