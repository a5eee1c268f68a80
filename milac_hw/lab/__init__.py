"""A fabricated board: its measurements, its faults, and its own parts."""
