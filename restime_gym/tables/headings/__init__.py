"""What a table's headings mean."""
