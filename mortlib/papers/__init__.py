"""A folder for each paper: its model, forecast, studies and figures."""
