"""Speed, memory and success rates. Run each from the project's root, as `python -m benchmarks.NAME`."""
