_target_: simstudy.methods.rule_of_thumb.RuleOfThumb
about: the largest second derivative in quartic fits
kind: bound
label: [ROT1]
rule: rot1
