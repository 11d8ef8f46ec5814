"""The search for priorities with a lower penalty."""
