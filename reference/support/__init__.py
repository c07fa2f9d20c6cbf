"""Errors, files, workers and compilers: what every other part may use."""
