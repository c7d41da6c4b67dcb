"""Other uses of the same fits, procedures and loop: advice, projections, diagnostics, tuning and reproduction."""
