"""A policy as a table or a map."""
