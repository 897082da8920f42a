"""Each estimator returns a `LinearFit`: weights on the rows, residuals and a bound on the bias."""
