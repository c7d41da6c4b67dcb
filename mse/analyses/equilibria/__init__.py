"""`mse reference-points`: yield and risk in the long run at each F, and the reference points read from them."""
