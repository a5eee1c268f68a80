"""Results for people: digests, plots and HTML pages."""
