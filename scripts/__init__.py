"""The command line and the benchmark. No mathematics lives here."""
