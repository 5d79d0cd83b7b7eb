"""Making noise, estimating it and stabilising it."""
