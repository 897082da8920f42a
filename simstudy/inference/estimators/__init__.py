"""Each estimator returns a `LinearFit`: weights on the points, residuals and a bias bound."""
