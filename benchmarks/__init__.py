"""Speed and memory measurements, and the plain NumPy loop that they are compared with."""
