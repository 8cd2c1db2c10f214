"""What the machine offers: time, memory, cores, files and optional packages."""
