_target_: simstudy.methods.plug_in.PlugIn
about: local linear interval that ignores the bias
kind: sharp
label: [conventional]
bias: ignore
