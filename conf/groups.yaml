# Names for lists of methods. A group may name other groups.
nr_ar: [ar_tc, ar_tc_double, ar_tc_half, ar_rot1, ar_rot2, ar_naive, ar_us, ar_rbc]
nr_dm: [dm_tc, dm_tc_double, dm_tc_half, dm_rot1, dm_rot2, dm_naive, dm_us, dm_rbc]
nr_table: [nr_ar, nr_dm]
