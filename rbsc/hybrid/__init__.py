"""Programs chained by classical steps, with their standard errors and their gradients."""
