"""From outage records to laws, and from laws to availability."""
