"""Judging a model: its errors, a safety margin, pictures and the report."""
