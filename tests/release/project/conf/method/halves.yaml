_target_: later_plugins.halves
