"""Lines in files."""
