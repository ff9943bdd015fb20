"""Files and frames to the model, one module for each format."""
