# Rerun one chapter for each value of one parameter, and collect entries of its results.json.
notebook: ventosa_abstract
parameter: window
values: [0.15, 0.3, 0.636, 1.5]
fixed: {quick: true}
results: [Unary, L2 2D, Record]
axis: Window of the unary filter (s)
