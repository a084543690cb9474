"""The columns of each table, by subject. `cases.format.schema` gathers them."""
