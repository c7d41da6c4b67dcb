"""The scenario's keys, described for people and for editors."""
