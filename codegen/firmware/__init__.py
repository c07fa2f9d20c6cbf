"""Self-test firmware for a board: building it, loading it and reading its result."""
