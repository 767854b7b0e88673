"""One model of set and scenario together."""
