"""Files in and out: schema, readers, importers, bundled cases. Internal to firmgas."""
