_target_: simstudy.methods.plrd.PartiallyLinear
about: partially linear RD inference, which needs no bound (Ghosh, Imbens and Wager)
kind: sharp
label: [plrd]
