"""Requests in and answers out: fields, uploads, downloads, problems and the OpenAPI document."""
