"""Speed and memory against their targets: `python -m closedform.scripts.benchmark`. See docs/benchmark.md."""
