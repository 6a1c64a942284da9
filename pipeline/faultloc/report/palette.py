"""Colours that colour-blind readers can tell apart."""

# Okabe and Ito's set. Series also differ in marker or dash.
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
MARKERS = "osD^vP*X"
DASHES = ("-", "--", "-.", ":")
ALERT = "#D55E00"
MUTED = "#9aa3ad"

# Steps of viridis, from light to dark.
ERROR_EDGES_PERCENT = (0.2, 0.5, 1.0, 2.0)
ERROR_COLOURS = ("#a0da39", "#35b779", "#26828e", "#3e4a89", "#440154")
