"""What every part stands on: traces, their headers, refusals of bad input, memory and threads."""
