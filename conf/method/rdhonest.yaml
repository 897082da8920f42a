_target_: simstudy.methods.honest.Honest
about: Armstrong and Kolesár's honest interval; the bound b_y defaults to rot1
kind: sharp
label: [rdhonest]
