"""Tables that a study reads beside a case."""
