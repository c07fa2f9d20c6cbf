"""Whether the logs can give an honest model, and whether the fit did."""
