"""Files in CPLEX's LP format, read by HiGHS."""
