"""Case files and data in; tables, fields and the report out."""
