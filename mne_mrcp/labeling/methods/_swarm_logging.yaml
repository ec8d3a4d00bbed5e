# Given to pyswarms, which otherwise replaces the log handlers and opens report.log.
version: 1
incremental: true
