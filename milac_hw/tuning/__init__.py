"""Boards, and the search for the state that serves a link best."""
