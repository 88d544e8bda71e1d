"""Crop insurance: one crop year's losses, gross and net of the federal agreement (Ashenbrenner, 2010)."""
