_target_: simstudy.methods.discrete.BoundedSecondDerivative
about: bsd with a bound of pi^2/10
kind: sharp
label: [BSD.99]
b_y: 0.9869604401089358
