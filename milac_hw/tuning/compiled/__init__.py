"""The tuner's inner loop, compiled by Numba. Nothing imports it until a board is tuned.

Each number here is eight numbers, one for each of eight candidate states (see `lanes`). For a complex z, the
*adjoint* z̄ is defined by d(objective) = Re(z̄·dz); for a real one it is the derivative.
"""
