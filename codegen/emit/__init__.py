"""The generated folder: its names, its text and its record."""
