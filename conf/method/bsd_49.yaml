_target_: simstudy.methods.discrete.BoundedSecondDerivative
about: bsd with a bound of pi^2/20
kind: sharp
label: [BSD.49]
b_y: 0.4934802200544679
