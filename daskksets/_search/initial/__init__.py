"""Finding sets where there are none yet: by merging groups, by annealing, or from fixed points."""
