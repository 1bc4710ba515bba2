"""Compiled loops: arrays in, arrays out. They know nothing of stores, threads or dask.

Each is serial and releases the GIL. An edit to any file of this folder makes all of them compile again.
"""
