"""The bundled stocks: one folder each, data only."""
