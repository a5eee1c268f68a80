"""What users keep: versioned formats, and folders that never lose or mix results."""
