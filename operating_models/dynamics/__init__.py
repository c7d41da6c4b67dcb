"""The yearly step of each kind of stock, and its equilibria."""
