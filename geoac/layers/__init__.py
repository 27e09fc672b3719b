"""From a file to a clean layer: reading, CRS, units, times and the study area."""
