"""The Python reference."""
