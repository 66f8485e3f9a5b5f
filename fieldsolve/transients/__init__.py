"""The mean avalanche in time: its signal, its crossing times and its higher modes."""
