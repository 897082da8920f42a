# A line on each side within h of the cutoff, and a normal interval with an HC0 standard error.
two_lines <- function(sample, alpha, h = 0.2) {
  near <- abs(sample$x) <= h
  x <- sample$x[near]
  y <- sample$y[near]
  columns <- cbind(x >= 0, x * (x >= 0), 1, x)
  weights <- solve(crossprod(columns), t(columns))
  residuals <- y - columns %*% (weights %*% y)
  jump <- sum(weights[1, ] * y)
  se <- sqrt(sum((weights[1, ] * residuals)^2))
  margin <- qnorm(1 - alpha / 2) * se
  list(estimate = jump, se = se, lower = jump - margin, upper = jump + margin,
       p_value = 2 * pnorm(-abs(jump / se)))
}
