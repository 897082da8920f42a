_target_: simstudy.methods.plug_in.PlugIn
about: DM interval, undersmoothed
kind: fuzzy
label: [Delta method, US]
form: dm
bias: undersmooth
