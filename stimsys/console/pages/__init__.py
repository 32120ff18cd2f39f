"""The console's pages, in the order of a session."""
