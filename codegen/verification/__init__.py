"""Checking a generated folder against the twin and against the float64 model."""
