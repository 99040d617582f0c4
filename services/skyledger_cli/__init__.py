"""The `skyledger` command. It parses arguments, wires the services together and prints.

- `main` and `service_commands` declare the commands, with the shared `arguments`.
- `commands` holds a module for the work of each command.
- `pipeline` lists the services, and `settings` gathers their settings.
- `inputs` reads the files of a call, and `store` opens the catalogue.
- `retry` gives the keys that failed in a flush back to their stages.
- `summary`, `terminal` and `exits` tell the user what happened.
"""
