"""From a file to series. ``reader`` runs the steps, each of which has a module.

``files`` and ``workbooks`` give sheets of cells. ``tables`` finds the observations in a sheet, and
``headings`` what dates and names them. ``shapes`` leaves one column for each series. ``dates`` and
``numbers`` then parse the cells. ``vintage_files`` and ``vintage_dates`` do the same for many vintages.
"""
