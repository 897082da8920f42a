_target_: tested.t_tests
