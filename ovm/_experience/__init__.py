"""The best estimate of each arrival, learnt from what the railway has shown. docs/forecasts.md tells the method."""
