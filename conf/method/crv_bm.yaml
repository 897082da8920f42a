_target_: simstudy.methods.discrete.WindowRegression
about: crv2, with Bell and McCaffrey's degrees of freedom
kind: sharp
label: [CRV-BM]
interval: crv_bm
