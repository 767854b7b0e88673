"""Predictions from members' values and earlier studies, which a surrogate may use as a trend."""
