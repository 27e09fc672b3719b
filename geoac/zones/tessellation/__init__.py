"""The Voronoi diagram, weighted or not: from places to borders to cells."""
