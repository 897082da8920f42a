_target_: bootstrap_rd.wild_bootstrap
about: least squares in a window, with a wild bootstrap interval
draws: 299
