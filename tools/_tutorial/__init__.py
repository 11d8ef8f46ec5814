"""Follows docs/tutorial.md as a reader would, for its test and for its pictures."""
