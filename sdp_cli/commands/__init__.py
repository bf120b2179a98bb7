"""One module for each family of commands. Each imports the libraries only when it runs."""
