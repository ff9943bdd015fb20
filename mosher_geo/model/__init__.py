"""Networks, zones, demand, settings and errors: checked, frozen data."""
