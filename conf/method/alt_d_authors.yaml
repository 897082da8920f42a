_target_: simstudy.methods.as_printed.SingleSplit
about: alt_d as its authors ran it, with one split and a bound that has no standard error
kind: sharp
label: [alt_d_authors]
