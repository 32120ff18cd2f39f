"""The built-in paradigms, with one module each."""
