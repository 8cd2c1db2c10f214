"""The cost of one x in many outcomes."""
