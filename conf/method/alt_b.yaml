_target_: simstudy.methods.plug_in.PlugIn
about: local quadratic, with the critical value raised to 2.113
kind: sharp
label: [alt_b]
bias: inflate
order: 2
vce: nn
