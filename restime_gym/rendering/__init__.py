"""Drawing a line: as text, as a picture, or in a window."""
