"""Priorities, the rules that change them, and the rating of actual times. All of it lives in the state file."""
