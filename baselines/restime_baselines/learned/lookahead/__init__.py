"""One step of lookahead on a learned value; see docs/lookahead.md."""
