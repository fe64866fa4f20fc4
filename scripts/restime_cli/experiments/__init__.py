"""Long experiments: jobs that resume, and their reports."""
