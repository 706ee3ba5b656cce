"""The survey as a method sees it: what a record is, its geometry, its working copy, and its mutes."""
