"""Things to read, such as a review, each written once for the terminal and for a web page."""
