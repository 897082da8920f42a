_target_: proportion.wald
