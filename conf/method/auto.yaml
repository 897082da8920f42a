_target_: simstudy.methods.auto.Auto
about: the default, sharp or fuzzy; it chooses the variance, the bound and an adjustment for skew
kind: any
label: [auto]
