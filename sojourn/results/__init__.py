"""Results as Python users get them: one file for each kind's text, frame and plot."""
