"""Results as a folder of tables beside one self-contained page."""
