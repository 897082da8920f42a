defaults: [frd_discrete, _self_]
support: continuous

study:
  about: Noack and Rothe's Table 1, x uniform on [-1, 1]
