"""The public calls: each checks its arguments, opens the graph, runs the search and shapes the answer."""
