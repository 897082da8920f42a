_target_: simstudy.methods.plug_in.PlugIn
about: AR set with robust bias correction
kind: fuzzy
label: [Anderson-Rubin, RBC]
form: ar
bias: correct
