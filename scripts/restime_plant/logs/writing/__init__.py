"""Writing a fit out: into a line, a sheet or a chart."""
