"""A running exchange: its clock, its crowd and each member's view of it."""
