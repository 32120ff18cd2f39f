"""The timing sources of events: the plan, LSL markers and the amplifier's own triggers."""
