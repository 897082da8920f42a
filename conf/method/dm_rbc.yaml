_target_: simstudy.methods.plug_in.PlugIn
about: DM interval with robust bias correction
kind: fuzzy
label: [Delta method, RBC]
form: dm
bias: correct
