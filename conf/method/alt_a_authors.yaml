_target_: simstudy.methods.plug_in.PlugIn
about: alt_a as its authors ran it, with HC3 variances
kind: sharp
label: [alt_a_authors]
bias: inflate
order: 1
vce: hc3
