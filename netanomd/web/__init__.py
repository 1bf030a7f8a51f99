"""The read-only web page, its JSON API, and the routes for monitoring. All of it reads the database alone."""
