_target_: simstudy.methods.plug_in.PlugIn
about: local linear, with the critical value raised to 2.181
kind: sharp
label: [alt_a]
bias: inflate
order: 1
vce: nn
