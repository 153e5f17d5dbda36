"""The flow of each step: it reads files, maps jobs and writes files. The mathematics is in lower layers."""
