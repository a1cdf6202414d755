"""The benchmarks behind docs/figures.md. Each module has a `main` that prints its figures."""
