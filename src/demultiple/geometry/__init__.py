"""Step 2, settle the geometry: what kind of acquisition the headers describe."""
