"""Files, checked documents, options and charts. Nothing here knows of mortality, or imports JAX."""
