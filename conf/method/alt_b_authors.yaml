_target_: simstudy.methods.as_printed.OffCentre
about: alt_b as its authors ran it, with HC3 and around the local linear estimate
kind: sharp
label: [alt_b_authors]
