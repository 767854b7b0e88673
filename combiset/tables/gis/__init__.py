"""GIS files, water networks and reference systems."""
