_target_: simstudy.methods.plug_in.PlugIn
about: local linear interval at n^(-1/20) times the MSE-optimal bandwidth
kind: sharp
label: [undersmoothed]
bias: undersmooth
