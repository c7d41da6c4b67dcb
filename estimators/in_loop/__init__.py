"""The estimators that a procedure can hold: each turns `Data` into an estimate of the stock."""
