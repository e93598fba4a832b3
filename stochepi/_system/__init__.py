"""What a model is: flows, parameters, schedules, measures and groups."""
