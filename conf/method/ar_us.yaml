_target_: simstudy.methods.plug_in.PlugIn
about: AR set, undersmoothed
kind: fuzzy
label: [Anderson-Rubin, US]
form: ar
bias: undersmooth
