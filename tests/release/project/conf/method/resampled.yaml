_target_: plugins.resampled
draws: 40
