"""The case format, declared once: tables, columns, keys and limits."""
