"""SQL: the schema, snapshots and recovery."""
