_target_: blocks.pointwise
