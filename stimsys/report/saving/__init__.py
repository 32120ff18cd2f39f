"""A figure's way into SVG, PDF and PNG."""
