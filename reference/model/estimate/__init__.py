"""Following a cell from its sensors."""
