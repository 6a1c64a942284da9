"""The locator `robust`. Start in `locator`; docs/method.md explains each step."""
