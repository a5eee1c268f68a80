"""Channels, rates, the capacity region and the optimal scattering matrix."""
