"""Finding sets where there are none yet: on the coarsest level of the cycle, or by annealing."""
