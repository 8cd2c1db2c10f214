"""Laws of random data, each a map from the unit cube."""
