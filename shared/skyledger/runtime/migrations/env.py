"""Alembic's entry point. `database.open_database` hands it an open transaction.

A migration is `versions/NNNN_what.py`, and its revision is NNNN.
"""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
