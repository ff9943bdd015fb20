"""Frames to GeoPackages, tables, web maps and plots."""
