"""The structure `pooling`: any number of concave gains that share one capacity."""
