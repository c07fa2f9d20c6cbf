"""The reserve and the power limit, of a cell and of a pack."""
