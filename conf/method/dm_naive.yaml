_target_: simstudy.methods.plug_in.PlugIn
about: DM interval that ignores the bias
kind: fuzzy
label: [Delta method, Naive]
form: dm
bias: ignore
