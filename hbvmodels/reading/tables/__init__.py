"""CSV files and workbooks, read as their publishers ship them."""
