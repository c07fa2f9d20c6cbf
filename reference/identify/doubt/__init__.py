"""How unsure a fitted model is. Start at `estimate.py`."""
