"""Logs to a model. `fitting.py` shows the whole chain."""
