"""From the floor as it is now to what will run late, and what to hold.

See docs/guides/forecast.md.
"""
