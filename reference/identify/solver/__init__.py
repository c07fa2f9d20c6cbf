"""The default fitter: Gauss-Newton on smooth fields."""
