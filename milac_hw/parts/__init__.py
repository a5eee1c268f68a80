"""Varactors, switched capacitors, DACs, and the cells built from them."""
