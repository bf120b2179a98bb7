"""What a single cell means: numbers, dates, age groups, missing codes and words. Nothing here knows of tables."""
