"""The reserve for free tails promised on death, disability or retirement (Forray, sections 4 to 6)."""
