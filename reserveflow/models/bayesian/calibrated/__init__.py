"""The default model: `outstanding` says what develops, `rates` learns how fast, and `projection` runs it on."""
