"""Studies that score models against a known outcome. None is a step of a close."""
