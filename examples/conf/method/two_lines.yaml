_target_: simstudy.r_method
about: least squares in a window, in R
file: two_lines.R
function: two_lines
