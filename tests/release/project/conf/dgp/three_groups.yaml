_target_: blocks.groups
n: [10, 30]
law:
  normal: { _target_: blocks.normal, _partial_: true }
  t3: { _target_: blocks.heavy, _partial_: true }
