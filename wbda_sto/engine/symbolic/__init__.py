"""What follows from a sparsity pattern alone: orders, factor layouts and lists of products."""
