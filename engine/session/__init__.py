"""A running exchange: its clock, its practice market and each member's view of it."""
