_target_: simstudy.methods.discrete.WindowRegression
about: honest if the fit is no worse at the cutoff than elsewhere; discrete x
kind: sharp
label: [BME]
interval: bme
