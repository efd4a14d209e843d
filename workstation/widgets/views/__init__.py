"""The views of value and risk: my curve, my greeks, my scenarios and the tape."""
