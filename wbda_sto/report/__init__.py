"""How results show themselves, as text, HTML and tables."""
