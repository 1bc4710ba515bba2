"""Compiled loops: arrays in, arrays out. They know nothing of stores, threads or dask.

Each is serial and releases the GIL. A helper lives in the same file as the kernels that call it,
because numba's cache does not notice edits to another file. After an edit to jit.py, delete the cache.

A range of rows comes as `start, indptr, indices, data`: its first row, int64 offsets from 0, uint32
columns, and values. A `data` of length one stands for that value in every entry.
"""
