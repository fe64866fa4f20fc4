"""One step of lookahead on a learned value; see docs/reference/lookahead.md."""
