"""The model: its equations, maps and file, and the predictions made with it."""
