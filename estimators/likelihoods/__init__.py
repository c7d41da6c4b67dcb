"""How far each kind of data is from a model's predictions, and how far a parameter is from its prior."""
