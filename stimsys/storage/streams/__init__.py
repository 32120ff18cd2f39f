"""LSL streams as they were recorded: their descriptions, their samples and their clocks."""
