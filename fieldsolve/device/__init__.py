"""The device: its checks, its region and direction, and its line."""
