"""What each vendor's LSL program does, with one module each."""
