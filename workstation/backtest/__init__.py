"""Runs a bot over seeds and settings, and says how it did."""
