"""What a sample cannot show: the edges of the law's support, its rare atoms and its farthest tails."""
