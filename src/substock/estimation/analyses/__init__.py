"""Reference points, status and other analyses of tables and fits, for `substock.analysis`."""
