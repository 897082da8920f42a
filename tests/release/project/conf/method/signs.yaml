_target_: tested.signs
