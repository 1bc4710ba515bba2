"""Finding each vector's nearest neighbours, in memory or out of core, and the graph that links them.

The approximate search is an inverted file. `records` checks the vectors; `groups` cuts them by k-means into groups
that fit in memory; `inverted_file` cuts each group into small buckets, and compares each vector with the members of
its nearest buckets, as many as a sample shows to be needed.
"""
