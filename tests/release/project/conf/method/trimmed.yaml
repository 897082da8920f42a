_target_: plugins.Trimmed
