"""Servers, clients and made-up shifts for the whole-system tests. All of it is on loopback."""
