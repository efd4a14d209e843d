"""What a market maker sees, and its own tools. Nothing here knows of a screen."""
