"""The public figures, one module for each subject. `chapters` dresses the book's own figures."""
