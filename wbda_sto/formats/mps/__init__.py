"""Files in MPS format, alone or as the core of an SMPS problem."""
