_target_: plugins.shifted
n: [8, 30]
shift: 2.0

study:
  all: [z_interval, resampled, trimmed]
