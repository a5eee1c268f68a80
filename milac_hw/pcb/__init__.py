"""The geometry of a board: placement, routing, and the circuit of the drawn copper."""
