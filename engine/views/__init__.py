"""What a member sees, built from what is public."""
