"""From a spec to a design: the ideal circuit, the tuned board, and what it will do."""
