"""What only the suite, the portfolio and the robot need: file readers, plots and tables."""
