"""The loop that steps an exchange and its practice market."""
