_target_: tested.arms
effect: [0, 0.5]
