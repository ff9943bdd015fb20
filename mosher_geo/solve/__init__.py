"""Equilibrium and optimum, feasibility, whole units and the classic methods, on arrays."""
