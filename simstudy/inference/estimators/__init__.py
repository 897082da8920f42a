"""Each estimator returns a `LinearFit`: weights on the points, residuals and a bound on the bias."""
