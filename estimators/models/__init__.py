"""Models that take parameters and give a stock, its predictions and -lnL."""
