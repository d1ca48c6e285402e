"""Reading what users write: TOML cases, and the table files that they name."""
