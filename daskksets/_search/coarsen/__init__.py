"""Making a graph smaller: its points gather into groups, and each group becomes a point."""
