"""From the data that people have to a graph store: one reader a format, and the out-of-core build.

A reader turns its input into a `Source` of entries, and `build` makes the store of that. Modules are
imported when they are needed, so that opening a store loads no parser, and `--help` no library.
"""
