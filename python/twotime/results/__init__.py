"""What every result can do. Files, tables and pictures read only a result's description."""
