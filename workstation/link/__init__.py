"""How a desk reaches an exchange, embedded or remote."""
