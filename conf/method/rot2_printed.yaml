_target_: simstudy.methods.rule_of_thumb.RuleOfThumb
about: the variant of rot2 that Noack and Rothe's numbers follow
kind: bound
label: [ROT2 (printed)]
rule: rot2_printed
