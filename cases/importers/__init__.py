"""Importers, which convert other tools' files into cases."""
