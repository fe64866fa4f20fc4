"""A fab from a shop's own tables of tools, routes and orders. See docs/reference/fab-files.md."""
