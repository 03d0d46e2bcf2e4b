"""`export`: results as CSV, Parquet, Excel and MATLAB files."""
