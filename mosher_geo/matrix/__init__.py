"""The connection matrix, in the Boolean algebra (all paths) and in (min, +) (best paths)."""
