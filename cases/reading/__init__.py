"""Reads files and frames into typed tables and settings."""
