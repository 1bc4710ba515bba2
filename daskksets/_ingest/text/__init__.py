"""Text files: decoding, lines and fields, and what the first lines tell of the layout."""
