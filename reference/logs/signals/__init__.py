"""The unit, sign and damage of each measured signal."""
