"""The `restime` command."""
