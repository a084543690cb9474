"""Other tools' files to cases."""
