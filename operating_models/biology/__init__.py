"""How fish grow, mature, die, recruit and are selected by a gear."""
