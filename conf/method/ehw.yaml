_target_: simstudy.methods.discrete.WindowRegression
about: least squares in a window, heteroskedasticity-robust
kind: sharp
label: [EHW]
interval: ehw
