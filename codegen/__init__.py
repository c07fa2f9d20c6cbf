"""A model to verified C."""
