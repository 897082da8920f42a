_target_: simstudy.methods.bias_aware.BiasAware
about: dm, allowing for binary or skewed noise
kind: fuzzy
label: [Delta method, Bias-aware with skew]
form: dm
skew: true
