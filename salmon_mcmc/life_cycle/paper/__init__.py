"""The numbers of a working paper: series by stock, stock status and limits, as CSV or as a workbook."""
