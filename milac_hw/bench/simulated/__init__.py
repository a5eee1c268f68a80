"""A bench without hardware: DACs that decode frames, a board with part errors, and an analyser on loopback."""
