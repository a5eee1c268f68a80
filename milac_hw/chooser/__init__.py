"""Choosing a board that can be drawn, for an ensemble of links."""
