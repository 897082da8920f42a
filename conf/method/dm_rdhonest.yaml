_target_: simstudy.methods.honest.Honest
about: Armstrong and Kolesár's honest interval for a fuzzy design; bounds default to rot1
kind: fuzzy
label: [Delta method, RDHonest]
form: dm
