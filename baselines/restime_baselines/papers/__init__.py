"""The controllers of the four papers."""
