_target_: simstudy.methods.plug_in.PlugIn
about: robust bias-corrected interval (Calonico, Cattaneo and Titiunik)
kind: sharp
label: [rdrobust]
bias: correct
