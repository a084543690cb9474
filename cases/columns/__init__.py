"""The columns of each table, by subject. `cases.schema` gathers them."""
