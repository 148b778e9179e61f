"""`substock explore`: a page on which policies are tried as they are thought of. It calls the public API alone."""
