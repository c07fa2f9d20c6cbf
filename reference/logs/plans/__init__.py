"""Tables that people type: plans, lists of flights and a pack's groups."""
