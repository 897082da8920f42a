_target_: simstudy.methods.plrd.PartiallyLinear
about: plrd with a bound on the second derivative, not the third
kind: sharp
label: [alt_d]
curvature: different
derivative: 2
