"""The steps put together: assignment, feedback and plans."""
