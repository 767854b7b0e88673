"""Reading what users give to a space: arrays, data frames, masks and GIS objects."""
