"""A model's errors on logs and flights."""
