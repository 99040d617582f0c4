"""Alembic's entry point, to which `database.open_database` hands an open transaction.

A migration is a file `versions/NNNN_what.py`, whose revision is NNNN.
"""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
