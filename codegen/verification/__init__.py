"""Checking a generated folder against its twin, the host's bits and the float64 model."""
