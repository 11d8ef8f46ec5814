"""HTML pages that need nothing else: that of a run, and in `day` the report of a service day."""
