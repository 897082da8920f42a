_target_: blocks.bonferroni
