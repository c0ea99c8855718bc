"""Requests and their routes, and the dashboard."""
