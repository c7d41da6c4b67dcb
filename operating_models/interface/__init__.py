"""The types that pass between an operating model, or the real world, and a procedure."""
