"""Finding and opening an input's files, and scratch files."""
