"""The reserve for adjusting and other expense, from the claim handling that is still to do."""
