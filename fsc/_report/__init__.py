"""Charts, the HTML pages, the workbook and the output folders."""
