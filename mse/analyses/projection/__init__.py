"""`mse project`: each model under plans of catch or F that no data revise."""
