"""How a cell has aged, from its later logs."""
