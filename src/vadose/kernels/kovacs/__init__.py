"""The curves of Modified Kovács, rigid and shrinking."""
