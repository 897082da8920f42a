_target_: simstudy.methods.honest.Honest
about: rdhonest, allowing for binary or skewed noise
kind: sharp
label: [rdhonest_skew]
skew: true
