"""The spec file: each section's keys, and what they build."""
