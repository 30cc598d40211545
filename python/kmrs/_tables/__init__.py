"""Users' files as tables, and back. docs/tables.md states the rules."""
