"""The Brain Imaging Data Structure, read and written."""
