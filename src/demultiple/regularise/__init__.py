"""Step 3, regularise: traces onto an even grid of stations, and at the end a prediction back to the traces."""
