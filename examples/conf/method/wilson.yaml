_target_: proportion.wilson
