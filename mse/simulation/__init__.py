"""From fits to futures: operating models, their draws and data, and the closed loop."""
