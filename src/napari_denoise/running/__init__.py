"""The one way to run an operation, and the faces of it that Python has: functions, files and recipes."""
