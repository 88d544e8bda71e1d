"""The loss reserve for extended reporting endorsements that have been issued (Forray, section 2)."""
