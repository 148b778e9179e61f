"""An import path that released manuals show."""
