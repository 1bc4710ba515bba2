"""Finding each vector's nearest neighbours, in memory or out of core.

The approximate search is an inverted file. `sources` streams the vectors and `records` checks them; `groups`
cuts them by k-means into groups that fit in memory, and `cells` cuts each group into small cells; `search`
compares each vector with the members of its nearest cells, as many as a sample shows to be needed.
"""
