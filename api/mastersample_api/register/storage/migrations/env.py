"""Alembic runs this, on the connection and in the transaction that `upgrade` has opened."""

from alembic import context

# There is none when a tool merely imports this.
if config := getattr(context, "config", None):
    context.configure(connection=config.attributes["connection"], transactional_ddl=True)
    context.run_migrations()
