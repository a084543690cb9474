"""One module for each study that `firmgas` offers."""
