"""Files, plug-ins and optional extras. Nothing here knows of rigs or schemes."""
