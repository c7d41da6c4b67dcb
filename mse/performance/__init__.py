"""From stored trajectories to the risk table."""
