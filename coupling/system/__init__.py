"""The system under study: a case as arrays, with its calendar, outage distributions and variants."""
