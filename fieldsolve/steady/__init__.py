"""The steady state: growth rate, breakdown integral, triggering probabilities and gain."""
