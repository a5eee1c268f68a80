"""What stored files hold, key by key. It changes only with the version in `record`, and never with a refactor."""
