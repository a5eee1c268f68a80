"""Users' data, read as people really save it."""
