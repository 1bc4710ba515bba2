"""Compiled loops: arrays in, arrays out. They know nothing of stores, threads or dask.

Each is serial and releases the GIL. A helper lives in the same file as the kernels that call it,
because numba's cache does not notice edits to another file.
"""
