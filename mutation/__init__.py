"""Mutation testing of the trusted code. docs/mutation.md describes it."""
