"""Drawn copper solved in openEMS, which is run as a program: whole boards, and the pieces of the fast model."""
