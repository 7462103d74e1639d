"""Thin routes: no statistics and no Redis command."""
