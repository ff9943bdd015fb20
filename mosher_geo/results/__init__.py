"""Arrays back to frames: loads, skims, paths, turns and comparisons."""
