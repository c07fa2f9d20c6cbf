"""Logs made ready for any fitter."""
