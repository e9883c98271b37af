import os

# The suite keeps every core busy, so a second process would only slow each report. Tests of it ask for one.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
