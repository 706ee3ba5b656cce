# Rerun one chapter for each value of one parameter, and collect entries of its results.json.
notebook: matching
parameter: primary_strength
values: [0.5, 1, 2, 4]
fixed: {delay: 0.008}
results: ["crowded: Least squares", "crowded: L1"]
axis: Strength of the primary, over that of the multiple beside it
