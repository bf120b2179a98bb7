"""A book of insurance policies."""
