"""The trading screen, and the dialogs that open over it."""
