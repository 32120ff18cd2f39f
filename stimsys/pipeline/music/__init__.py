"""What the analyses of whole pieces share: which were heard, and where in a recording."""
