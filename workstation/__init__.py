"""The quotedesk workstation: its command line, its desk and its screens."""
