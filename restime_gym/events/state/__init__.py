"""Between a `FloorState` and the kernel's records, in plain Python."""
