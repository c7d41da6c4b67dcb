"""`mse advise`: apply procedures to real data, set new data against an earlier run, and write the advice sheet."""
