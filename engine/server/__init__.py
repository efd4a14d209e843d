"""An exchange served over HTTP."""
