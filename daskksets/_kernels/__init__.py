"""Compiled loops: arrays in, arrays out. They know nothing of stores, threads or dask.

Each is serial and releases the GIL. numba's cache does not notice edits to another file, so after
an edit to jit.py or move_rule.py, whose helpers other files call, delete the cache (the folder __pycache__).

A range of rows comes as `start, indptr, indices, data`: its first row, int64 offsets from 0, uint32
columns, and values. A `data` of length one stands for that value in every entry.
"""
