_target_: simstudy.methods.discrete.BoundedSecondDerivative
about: honest under the bound b_y on the second derivative, uniform kernel
kind: sharp
label: [BSD]
