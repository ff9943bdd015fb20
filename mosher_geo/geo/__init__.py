"""Lines to topology, centroids, connectors, coordinate systems and units."""
