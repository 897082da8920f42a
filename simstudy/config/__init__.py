"""The one path from YAML files and overrides to a study, and to a job that runs it."""
