"""More rows than memory, more search than one machine, and long runs. See docs/scale.md."""
