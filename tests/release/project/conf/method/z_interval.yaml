_target_: plugins.z_interval
widen: 1.0
