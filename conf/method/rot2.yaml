_target_: simstudy.methods.rule_of_thumb.RuleOfThumb
about: twice the larger second derivative in quadratic fits
kind: bound
label: [ROT2]
rule: rot2
