"""What a solve with limits on means and CVaR needs beside its method."""
