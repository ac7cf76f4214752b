"""JSON documents and CSV tables, written whole or not at all."""
