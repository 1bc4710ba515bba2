"""Compiled loops: arrays in, arrays out. They know nothing of stores, threads or dask.

Each is serial and releases the GIL. An edit to any file of this folder makes all of them compile again.

A range of rows comes as `start, indptr, indices, data`: its first row, int64 offsets from 0, uint32
columns, and values. A `data` of length one stands for that value in every entry.
"""
