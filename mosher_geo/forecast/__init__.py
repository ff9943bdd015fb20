"""Trip distribution."""
