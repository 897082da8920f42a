_target_: simstudy.methods.plrd.PartiallyLinear
about: plrd with different curvatures on the two sides
kind: sharp
label: [alt_c]
curvature: different
