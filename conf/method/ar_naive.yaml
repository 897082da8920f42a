_target_: simstudy.methods.plug_in.PlugIn
about: AR set that ignores the bias
kind: fuzzy
label: [Anderson-Rubin, Naive]
form: ar
bias: ignore
