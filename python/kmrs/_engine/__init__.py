"""One call of the Rust engine, and its result."""
