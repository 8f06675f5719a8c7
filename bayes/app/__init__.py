"""The workbench: a page in the browser over the library. It has no statistics of its own."""
