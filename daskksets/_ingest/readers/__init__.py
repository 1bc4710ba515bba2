"""One module for each format. Each turns its input into a `Source`."""
