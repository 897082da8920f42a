_target_: simstudy.methods.discrete.WindowRegression
about: least squares in a window, clustered by the running variable
kind: sharp
label: [CRV]
interval: crv
