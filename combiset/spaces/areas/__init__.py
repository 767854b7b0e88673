"""Regions and keep-out areas."""
