"""All that knows of dates. The rest of the package asks a `Timeline`, and never reads one."""
