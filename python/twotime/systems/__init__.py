"""The equations that users describe, behind the one interface in base.py."""
