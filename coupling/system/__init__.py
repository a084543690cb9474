"""What is studied: a case as arrays, its calendar, its outage laws and its variants."""
