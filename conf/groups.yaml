# Names for lists of methods. A group may name other groups.
nr_ar: [ar_tc, ar_tc_double, ar_tc_half, ar_rot1, ar_rot2, ar_naive, ar_us, ar_rbc]
nr_dm: [dm_tc, dm_tc_double, dm_tc_half, dm_rot1, dm_rot2, dm_naive, dm_us, dm_rbc]
nr_table: [nr_ar, nr_dm]
nr_opt_ar: [opt_ar_tc, opt_ar_tc_half, opt_ar_tc_double, opt_ar_rot1, opt_ar_rot2]
nr_opt_dm: [opt_dm_tc, opt_dm_tc_half, opt_dm_tc_double, opt_dm_rot1, opt_dm_rot2]
nr_optimized: [nr_opt_ar, nr_opt_dm]
kr_window: [ehw, crv, crv2, crv_bm, bme]
