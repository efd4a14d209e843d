"""`apply`, the trading day, and the rules that span options and stocks."""
