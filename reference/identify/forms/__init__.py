"""Fitting polynomial and rational forms, starting from fitted tables."""
