"""`prstream backtest`: its options (`command`), the work (`replay`), and what it gives."""
