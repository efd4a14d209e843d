"""Option values, greeks and volatility smiles. The only floats in the engine live here and in the practice market."""
