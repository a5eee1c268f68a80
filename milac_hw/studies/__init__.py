"""Many links, many states and many boards."""
