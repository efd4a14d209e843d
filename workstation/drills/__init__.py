"""Drills: the files that describe them, and the scores of past attempts."""
