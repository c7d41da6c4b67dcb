"""From scenario.yaml and its tables to checked settings and data."""
