"""The parts of a SPICE netlist: its text, lines, cells, diodes, and circuits that stand for sampled data."""
