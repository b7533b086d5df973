"""The gateway, the command line, the embedded server and the page. All internal."""
