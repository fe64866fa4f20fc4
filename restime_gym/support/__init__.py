"""What knows nothing of lines: checks, files, compiling, threads, draws and statistics."""
