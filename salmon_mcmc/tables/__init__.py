"""Any table or TOML file, however it was saved. Nothing here knows a model."""
