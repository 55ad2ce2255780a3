"""What is maximised (`objective`), and how. The paper's method is in `algorithm1`."""
