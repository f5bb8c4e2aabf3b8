"""The one reader of files as people save them. docs/data.md states its rules."""
