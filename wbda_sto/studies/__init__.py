"""Questions about a model or a decision, each answered by many solves."""
