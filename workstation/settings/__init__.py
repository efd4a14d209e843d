"""The user's settings and keys, and the files and folders that hold them."""
