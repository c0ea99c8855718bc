"""The methods' accuracy, calibration and speed."""
