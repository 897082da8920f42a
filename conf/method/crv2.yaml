_target_: simstudy.methods.discrete.WindowRegression
about: clustered, with Bell and McCaffrey's bias reduction
kind: sharp
label: [CRV2]
interval: crv2
