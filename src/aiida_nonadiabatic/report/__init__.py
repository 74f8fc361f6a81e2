"""The summary, the figures and the HTML page, drawn from results only. Internal."""
